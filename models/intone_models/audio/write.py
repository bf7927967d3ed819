"""Encode mono samples as a whole file in memory."""

import io
from typing import Literal

import av
import numpy as np
import soundfile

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
}


def to_pcm16(samples: np.ndarray) -> np.ndarray:
    """Round float samples [N] to 16 bits, clipping what lies outside [-1, 1)."""
    return np.clip(np.rint(samples * 32768), -32768, 32767).astype("<i2")


def encode_audio(samples: np.ndarray, rate: int, audio_format: AudioFormat) -> bytes:
    """Encode float samples [N]. `pcm` is headerless, 16-bit and little-endian."""
    pcm = to_pcm16(samples)
    if audio_format == "pcm":
        return pcm.tobytes()
    buffer = io.BytesIO()
    if audio_format in ("wav", "flac"):
        soundfile.write(buffer, pcm, rate, format=audio_format, subtype="PCM_16")
        return buffer.getvalue()
    container, codec = _CONTAINER_AND_CODEC[audio_format]
    with av.open(buffer, "w", format=container) as file:
        stream = file.add_stream(codec, rate=rate, layout="mono")
        assert isinstance(stream, av.AudioStream)
        stream.bit_rate = 64_000
        frame = av.AudioFrame.from_ndarray(pcm[None], format="s16", layout="mono")
        frame.sample_rate, frame.pts = rate, 0
        file.mux([*stream.encode(frame), *stream.encode(None)])
    return buffer.getvalue()
