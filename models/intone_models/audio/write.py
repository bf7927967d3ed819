"""Encode mono samples in memory, as a whole file or as a stream."""

import io
import struct
from collections.abc import Iterator
from typing import Literal

import numpy as np

from intone_models.errors import InputError

AudioFormat = Literal["mp3", "opus", "aac", "flac", "wav", "pcm"]
# G.711, without a header, as telephone lines carry it.
TelephoneFormat = Literal["ulaw", "alaw"]
MEDIA_TYPES: dict[AudioFormat, str] = {
    "mp3": "audio/mpeg",
    "opus": "audio/ogg",
    "aac": "audio/aac",
    "flac": "audio/flac",
    "wav": "audio/wav",
    "pcm": "audio/pcm",
}
_CONTAINER_AND_CODEC = {
    "mp3": ("mp3", "libmp3lame"),
    "opus": ("ogg", "libopus"),
    "aac": ("adts", "aac"),
    "flac": ("flac", "flac"),
    "ulaw": ("mulaw", "pcm_mulaw"),
    "alaw": ("alaw", "pcm_alaw"),
}
# Write each packet at once, and end an Ogg page after 20 ms rather than 1 s. The muxer holds one
# page back, and a pause between sentences must be enough to push their speech out.
_LOW_LATENCY_OPTIONS = {"flush_packets": "1", "page_duration": "20000"}
_UNKNOWN_SIZE = 2**32 - 1
# Hours of audio are converted in blocks, since each step would otherwise copy all of it.
_BLOCK = 1 << 20
OUTPUT_RATES = (8_000, 48_000)
_MPEG_RATES = (8_000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000)
_CODEC_RATES = {
    "mp3": _MPEG_RATES,
    "aac": _MPEG_RATES,
    "opus": (8_000, 12_000, 16_000, 24_000, 48_000),
    "ulaw": (8_000,),
    "alaw": (8_000,),
}
_DEFAULT_KILOBITS = 64


def check_output_rate(audio_format: AudioFormat | TelephoneFormat, rate: int) -> None:
    if (rates := _CODEC_RATES.get(audio_format)) and rate not in rates:
        listed = ", ".join(map(str, rates))
        raise InputError(f"{audio_format} has no sample rate of {rate} Hz; it has {listed}")
    if not OUTPUT_RATES[0] <= rate <= OUTPUT_RATES[1]:
        raise InputError(f"the sample rate must be {OUTPUT_RATES[0]} to {OUTPUT_RATES[1]} Hz")


def held_back_seconds(audio_format: AudioFormat | TelephoneFormat, rate: int) -> float:
    """An `AudioStream` has given out a sound once this much more has been added to it."""
    if audio_format != "mp3":
        return 0.1
    # LAME's look-ahead and bit reservoir, in frames, and its delay.
    return (6 * (1152 if rate >= 32_000 else 576) + 1105) / rate


def to_pcm16(samples: np.ndarray) -> np.ndarray:
    """Round float samples [N] to 16 bits, clipping what lies outside [-1, 1)."""
    if samples.dtype == "<i2":
        return samples
    pcm = np.empty(samples.shape, "<i2")
    for start in range(0, len(samples), _BLOCK):
        block = slice(start, start + _BLOCK)
        pcm[block] = np.clip(np.rint(samples[block] * 32768), -32768, 32767)
    return pcm


def encode_audio(
    samples: np.ndarray,
    rate: int,
    audio_format: AudioFormat | TelephoneFormat,
    output_rate: int | None = None,
    kilobits: int | None = None,
) -> bytes:
    """Encode float samples [N]. `pcm` is headerless, 16-bit and little-endian."""
    if output_rate not in (None, rate):
        resampler, rate = _Resampler(rate, output_rate), output_rate
        samples = np.concatenate([*map(resampler, _blocks(samples)), resampler(samples[:0], True)])
    pcm = to_pcm16(samples)
    if audio_format == "pcm":
        return pcm.tobytes()
    if audio_format == "wav":
        return _wav_header(rate, pcm.nbytes) + np.ascontiguousarray(pcm).data
    buffer = io.BytesIO()
    if audio_format == "flac":
        import soundfile

        soundfile.write(buffer, pcm, rate, format=audio_format, subtype="PCM_16")
        return buffer.getvalue()
    encoder = _Encoder(buffer, rate, audio_format, kilobits)
    for block in _blocks(pcm):
        encoder.add(block)
    encoder.close()
    return buffer.getvalue()


def _blocks(samples: np.ndarray) -> Iterator[np.ndarray]:
    return (samples[start : start + _BLOCK] for start in range(0, len(samples), _BLOCK))


def _wav_header(rate: int, size: int) -> bytes:
    riff = struct.pack("<4sI4s", b"RIFF", min(size + 36, _UNKNOWN_SIZE), b"WAVE")
    layout = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 1, rate, 2 * rate, 2, 16)
    return riff + layout + struct.pack("<4sI", b"data", min(size, _UNKNOWN_SIZE))


class AudioStream:
    """Encodes one file piece by piece. The header gives no length, as none is known yet."""

    def __init__(
        self,
        rate: int,
        audio_format: AudioFormat | TelephoneFormat,
        output_rate: int | None = None,
        kilobits: int | None = None,
    ) -> None:
        output_rate = output_rate or rate
        self._resample = None if output_rate == rate else _Resampler(rate, output_rate)
        self._pipe, self._encoder = _Pipe(), None
        if audio_format == "wav":
            self._pipe.write(_wav_header(output_rate, _UNKNOWN_SIZE))
        elif audio_format != "pcm":
            self._encoder = _Encoder(self._pipe, output_rate, audio_format, kilobits)

    def add(self, samples: np.ndarray, last: bool = False) -> bytes:
        """The next bytes. A resampler or a codec holds a little back until the `last` samples."""
        pcm = self._resample(samples, last) if self._resample else to_pcm16(samples)
        if self._encoder is None:
            self._pipe.write(pcm.tobytes())
        else:
            self._encoder.add(pcm)
            if last:
                self._encoder.close()
        return self._pipe.drain()


class _Resampler:
    """Keeps its filter's state between calls, so that the joins leave no trace."""

    def __init__(self, rate: int, output_rate: int) -> None:
        import soxr

        # In floats, since soxr adds random dither to 16-bit output.
        self._stream = soxr.ResampleStream(rate, output_rate, 1, dtype="float32")

    def __call__(self, samples: np.ndarray, last: bool = False) -> np.ndarray:
        floats = to_pcm16(samples) / np.float32(32768)
        return to_pcm16(self._stream.resample_chunk(floats, last))


class _Pipe:
    """A file that cannot seek, so that a muxer never goes back to its header."""

    def __init__(self) -> None:
        self._chunks: list[bytes] = []

    def write(self, data: bytes) -> int:
        self._chunks.append(bytes(data))
        return len(data)

    def drain(self) -> bytes:
        data, self._chunks = b"".join(self._chunks), []
        return data


class _Encoder:
    def __init__(
        self, target: io.BytesIO | _Pipe, rate: int, audio_format: str, kilobits: int | None
    ) -> None:
        # It takes a tenth of a second to import, and WAV does without it.
        import av

        container, codec = _CONTAINER_AND_CODEC[audio_format]
        options = _LOW_LATENCY_OPTIONS if isinstance(target, _Pipe) else {}
        self._file = av.open(target, "w", format=container, container_options=options)
        stream = self._file.add_stream(codec, rate=rate, layout="mono")
        assert isinstance(stream, av.AudioStream)
        stream.bit_rate = 1000 * (kilobits or _DEFAULT_KILOBITS)
        if kilobits and audio_format == "opus":
            # Otherwise speech takes a third more than was asked for.
            stream.options = {"vbr": "constrained"}
        self._stream, self._rate, self._samples_written = stream, rate, 0

    def add(self, pcm: np.ndarray) -> None:
        import av

        if not len(pcm):
            return
        frame = av.AudioFrame.from_ndarray(pcm[None], format="s16", layout="mono")
        frame.sample_rate, frame.pts = self._rate, self._samples_written
        self._samples_written += len(pcm)
        self._file.mux(self._stream.encode(frame))

    def close(self) -> None:
        self._file.mux(self._stream.encode(None))
        self._file.close()
