"""Encode mono samples in memory, as a whole file or as a stream."""

import io
import struct
from typing import Literal

import numpy as np

AudioFormat = Literal["mp3", "opus", "aac", "flac", "wav", "pcm"]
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
}
# Write each packet at once, and end an Ogg page after 0.1 s rather than 1 s.
_LOW_LATENCY_OPTIONS = {"flush_packets": "1", "page_duration": "100000"}
_UNKNOWN_SIZE = 2**32 - 1
# Hours of audio are converted in blocks, since each step would otherwise copy all of it.
_BLOCK = 1 << 20


def to_pcm16(samples: np.ndarray) -> np.ndarray:
    """Round float samples [N] to 16 bits, clipping what lies outside [-1, 1)."""
    if samples.dtype == "<i2":
        return samples
    pcm = np.empty(samples.shape, "<i2")
    for start in range(0, len(samples), _BLOCK):
        block = slice(start, start + _BLOCK)
        pcm[block] = np.clip(np.rint(samples[block] * 32768), -32768, 32767)
    return pcm


def encode_audio(samples: np.ndarray, rate: int, audio_format: AudioFormat) -> bytes:
    """Encode float samples [N]. `pcm` is headerless, 16-bit and little-endian."""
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
    encoder = _Encoder(buffer, rate, audio_format)
    for start in range(0, len(pcm), _BLOCK):
        encoder.add(pcm[start : start + _BLOCK])
    encoder.close()
    return buffer.getvalue()


def _wav_header(rate: int, size: int) -> bytes:
    riff = struct.pack("<4sI4s", b"RIFF", min(size + 36, _UNKNOWN_SIZE), b"WAVE")
    layout = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 1, rate, 2 * rate, 2, 16)
    return riff + layout + struct.pack("<4sI", b"data", min(size, _UNKNOWN_SIZE))


class AudioStream:
    """Encodes one file piece by piece. The header gives no length, as none is known yet."""

    def __init__(self, rate: int, audio_format: AudioFormat) -> None:
        self._pipe, self._encoder = _Pipe(), None
        if audio_format == "wav":
            self._pipe.write(_wav_header(rate, _UNKNOWN_SIZE))
        elif audio_format != "pcm":
            self._encoder = _Encoder(self._pipe, rate, audio_format)

    def add(self, samples: np.ndarray, last: bool = False) -> bytes:
        """The next bytes. A codec holds a frame or two back until the `last` samples."""
        if self._encoder is None:
            self._pipe.write(to_pcm16(samples).tobytes())
        else:
            self._encoder.add(to_pcm16(samples))
            if last:
                self._encoder.close()
        return self._pipe.drain()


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
    def __init__(self, target: io.BytesIO | _Pipe, rate: int, audio_format: AudioFormat) -> None:
        # It takes a tenth of a second to import, and WAV does without it.
        import av

        container, codec = _CONTAINER_AND_CODEC[audio_format]
        options = _LOW_LATENCY_OPTIONS if isinstance(target, _Pipe) else {}
        self._file = av.open(target, "w", format=container, container_options=options)
        stream = self._file.add_stream(codec, rate=rate, layout="mono")
        assert isinstance(stream, av.AudioStream)
        stream.bit_rate = 64_000
        self._stream, self._rate, self._samples_written = stream, rate, 0

    def add(self, pcm: np.ndarray) -> None:
        import av

        frame = av.AudioFrame.from_ndarray(pcm[None], format="s16", layout="mono")
        frame.sample_rate, frame.pts = self._rate, self._samples_written
        self._samples_written += len(pcm)
        self._file.mux(self._stream.encode(frame))

    def close(self) -> None:
        self._file.mux(self._stream.encode(None))
        self._file.close()
