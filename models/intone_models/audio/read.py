"""Decode an audio file to mono samples, or say why it is unusable."""

import contextlib
import io
import itertools
import os
import re
from collections.abc import Generator, Iterable, Iterator
from pathlib import Path

import av
import numpy as np
import soundfile
import soxr

from intone_models.errors import InputError

_SOUNDFILE_SUFFIXES = (".wav", ".flac", ".mp3", ".ogg", ".opus", ".aiff", ".aif", ".sph")
# The demuxer is named so that FFmpeg never takes a file for a playlist and follows its links.
_DEMUXERS = {".m4a": "mov", ".m4b": "mov", ".aac": "aac", ".webm": "matroska", ".g722": "g722"}
AUDIO_SUFFIXES = (*_SOUNDFILE_SUFFIXES, *_DEMUXERS)
RATES = (8_000, 384_000)
# libsndfile's own limit.
MAX_CHANNELS = 1024
_BLOCK_SECONDS = 600

_SHORT_CHUNK = re.compile(r"^\s*(?:data|SSND)\s*: (\d+) \(should be (\d+)\)", re.MULTILINE)
# A WAV file written to a pipe declares about 2 or 4 GiB, since its writer could not seek back.
_UNKNOWN_SIZE = 0x7FFF0000
# The start and the length of a part of a file, in seconds. Starts must not go backwards.
_Part = tuple[float, float]


def read_audio(
    path: Path,
    rate: int,
    max_seconds: float,
    start: float = 0.0,
    seconds: float | None = None,
    channel: int | None = None,
    max_channels: int = MAX_CHANNELS,
) -> np.ndarray:
    """Return float32 samples [N] at `rate`: the whole file, or `seconds` of it from `start`."""
    # One second over the limit is enough to tell that a file is too long.
    parts = [(start, min(seconds or np.inf, max_seconds + 1))]
    [(channels, native_rate)] = _decode(path, parts, max_channels)
    if len(channels) > max_seconds * native_rate:
        raise _too_long_error(max_seconds)
    return to_mono(channels, native_rate, rate, channel)


def read_long_audio(
    path: Path, rate: int, max_seconds: float, seconds: float | None = None
) -> np.ndarray:
    """As `read_audio`, but in blocks, so that only the mono result is ever in memory whole."""
    if seconds is None and _has_audio_at(path, max_seconds):
        raise _too_long_error(max_seconds)
    end = min(seconds or np.inf, max_seconds + 1)
    starts = itertools.count(0, _BLOCK_SECONDS)
    # The second beyond the block shows whether another follows.
    parts = ((start, min(_BLOCK_SECONDS + 1, end - start)) for start in starts)
    blocks: list[np.ndarray] = []
    with contextlib.closing(_decode(path, parts, MAX_CHANNELS)) as decoded:
        for channels, native_rate in decoded:
            if len(channels) > (max_seconds - len(blocks) * _BLOCK_SECONDS) * native_rate:
                raise _too_long_error(max_seconds)
            block = to_mono(channels, native_rate, rate)
            if len(block) < (_BLOCK_SECONDS + 0.5) * rate:
                break
            blocks.append(block[: _BLOCK_SECONDS * rate])
    return np.concatenate([*blocks, block])


def _too_long_error(max_seconds: float) -> InputError:
    return InputError(f"the audio is too long: the limit is {max_seconds:g} s")


def _has_audio_at(path: Path, start: float) -> bool:
    """Whether the file reaches `start` seconds. False also if its format cannot seek there.

    Errors are left for the full read to report.
    """
    with contextlib.suppress(InputError):
        if path.suffix.lower() not in _DEMUXERS:
            [(channels, _)] = _decode(path, [(start, 0.01)], MAX_CHANNELS)
            return len(channels) > 0
    return False


def _decode(
    path: Path, parts: Iterable[_Part], max_channels: int
) -> Generator[tuple[np.ndarray, int], None, None]:
    """Each part's samples [N, channels], and their rate."""
    try:
        if path.stat().st_size == 0:
            raise InputError("the audio file is empty")
        if path.suffix.lower() in _DEMUXERS:
            yield from _decode_with_av(path, parts, max_channels)
        else:
            yield from (_decode_with_soundfile(path, *part, max_channels) for part in parts)
    except FileNotFoundError:
        raise InputError(f"the audio file is missing: {path}") from None
    except (soundfile.LibsndfileError, av.FFmpegError) as error:
        detail = getattr(error, "error_string", None) or getattr(error, "strerror", error)
        raise InputError(f"the audio file is truncated, corrupt or not audio ({detail})") from None
    except OSError as error:
        raise InputError(f"the audio file cannot be read ({error.strerror}): {path}") from None


def to_mono(
    channels: np.ndarray, native_rate: int, rate: int, channel: int | None = None
) -> np.ndarray:
    if channels.size == 0:
        raise InputError("the audio is empty")
    if not np.isfinite(channels).all():
        raise InputError("the audio is corrupt: it holds NaN or infinite samples")
    if channel is not None and not 0 <= channel < channels.shape[1]:
        raise InputError(f"the audio has no channel {channel}")
    mono = _mix_down(channels if channel is None else channels[:, [channel]])
    return mono if native_rate == rate else soxr.resample(mono, native_rate, rate)


class _SequentialSoundFile(soundfile.SoundFile):
    """soundfile seeks after each read, which in FLAC is a search that decodes frames again."""

    def seekable(self) -> bool:
        return False


def decode_flac(data: bytes) -> np.ndarray:
    """Return the float32 samples [N] of a shard's audio column."""
    with _SequentialSoundFile(io.BytesIO(data)) as file:
        return file.read(file.frames, dtype="float32")


def _mix_down(channels: np.ndarray) -> np.ndarray:
    mix = channels.mean(axis=1)
    power = np.square(channels).mean(axis=0)
    # Channels wired in opposite phase cancel in the mix.
    if np.square(mix).mean() < 0.1 * power.mean():
        return np.ascontiguousarray(channels[:, power.argmax()])
    return mix


def check_header(rate: int, channels: int, max_channels: int = MAX_CHANNELS) -> None:
    if not RATES[0] <= rate <= RATES[1]:
        raise InputError(f"the sample rate of {rate} Hz is outside {RATES[0]} to {RATES[1]}")
    if channels > max_channels:
        raise InputError(f"the audio has {channels} channels, and the limit is {max_channels}")


def _decode_with_soundfile(
    path: Path, start: float, seconds: float, max_channels: int
) -> tuple[np.ndarray, int]:
    with soundfile.SoundFile(os.fsencode(path)) as file:
        check_header(file.samplerate, file.channels, max_channels)
        first = round(start * file.samplerate)
        if first and first >= file.frames:
            raise InputError(f"the offset of {start:g} s is past the end of the audio")
        if first:
            file.seek(first)
        expected = min(file.frames - first, round(seconds * file.samplerate))
        channels = file.read(expected, dtype="float32", always_2d=True)
        short_chunk = _SHORT_CHUNK.search(file.extra_info)
        truncated = (
            (
                short_chunk is not None
                and int(short_chunk[2]) + 2 < int(short_chunk[1]) < _UNKNOWN_SIZE
            )
            or "lacks an end-of-stream" in file.extra_info
            or (len(channels) < expected and _declares_length(path, file))
        )
        if truncated:
            raise InputError("the audio file is truncated: it is shorter than its header says")
        return channels, file.samplerate


def _declares_length(path: Path, file: soundfile.SoundFile) -> bool:
    if file.format != "MP3":
        return True
    # Without one of these tags, an MP3's length is an estimate from its first frame.
    with path.open("rb") as raw:
        return re.search(rb"\0\0(Xing|Info)\0", raw.read(1 << 20)) is not None


def _decode_with_av(
    path: Path, parts: Iterable[_Part], max_channels: int
) -> Iterator[tuple[np.ndarray, int]]:
    """These formats cannot seek to a sample, so one pass from the start serves all the parts."""
    with path.open("rb") as raw, av.open(raw, "r", format=_DEMUXERS[path.suffix.lower()]) as file:
        if not file.streams.audio:
            raise InputError("the file has no audio stream")
        rate = file.streams.audio[0].rate
        check_header(rate, file.streams.audio[0].channels, max_channels)
        to_float = av.AudioResampler(format="fltp")
        pieces = (p.to_ndarray().T for f in file.decode(audio=0) for p in to_float.resample(f))
        # The decoded samples that end at `position`.
        buffered: list[np.ndarray] = []
        position = 0
        for start, seconds in parts:
            first, last = round(start * rate), round((start + seconds) * rate)
            while position < last and (piece := next(pieces, None)) is not None:
                if position <= first:
                    buffered.clear()
                buffered.append(piece)
                position += len(piece)
            buffered = [np.concatenate(buffered) if buffered else np.zeros((0, 1), np.float32)]
            offset = position - len(buffered[0])
            buffered[0] = buffered[0][max(first - offset, 0) :]
            yield buffered[0][: max(last - first, 0)], rate
