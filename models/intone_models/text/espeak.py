"""eSpeak NG's letter-to-sound rules and its voice, from the library in `espeakng-loader`."""

import atexit
import ctypes
import functools
import os
import re
import shutil
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import espeakng_loader
import numpy as np
import soxr

from intone_models.audio import SAMPLE_RATE
from intone_models.errors import InputError

_SYNCHRONOUS, _DO_NOT_EXIT, _UTF8, _IPA, _SSML = 2, 0x8000, 1, 2, 0x10
_ESPEAK_RATE = 22_050
_SynthCallback = ctypes.CFUNCTYPE(
    ctypes.c_int, ctypes.POINTER(ctypes.c_short), ctypes.c_int, ctypes.c_void_p
)
_MAX_DATA_PATH = 140
# In characters, where a digit, capital or symbol counts as a word of its own.
_MAX_WORD, _MAX_RUN, _SPELT_CHARACTER_COST = 40, 400, 12
# Language switches such as "(en)", and eSpeak's own marks, which are not sounds.
_NOT_PHONEMES = re.compile(r"\([a-z-]+\)|[-\"^`'.#_\u200d\u0361]")
# The library keeps its voice and its place in the text in globals.
_lock = threading.Lock()
_voice = ""


@functools.cache
def _library() -> ctypes.CDLL:
    library = ctypes.CDLL(espeakng_loader.get_library_path())
    library.espeak_TextToPhonemes.restype = ctypes.c_char_p
    data = Path(espeakng_loader.get_data_path())
    if len(os.fsencode(data)) > _MAX_DATA_PATH:
        # eSpeak copies the path into a short buffer, which a deep virtual environment overflows.
        link = Path(tempfile.mkdtemp(prefix="intone-"), data.name)
        atexit.register(shutil.rmtree, link.parent, ignore_errors=True)
        link.symlink_to(data)
        data = link
    if library.espeak_Initialize(_SYNCHRONOUS, 0, os.fsencode(data), _DO_NOT_EXIT) <= 0:
        raise RuntimeError(f"eSpeak NG could not load its data from {data}")
    return library


def pronounce(words: str, voice: str) -> str:
    """IPA for a run of words, with stress marks and with spaces between words."""
    with _lock:
        library, clauses = _select_voice(voice), []
        for _, run in split_for_buffers(words):
            cursor = ctypes.c_char_p(run.encode())
            while cursor.value:
                clauses.append(library.espeak_TextToPhonemes(ctypes.byref(cursor), _UTF8, _IPA))
    return " ".join(_NOT_PHONEMES.sub("", b" ".join(filter(None, clauses)).decode()).split())


def pronounce_word(word: str, voice: str) -> str:
    """`pronounce`, with a cache. A long word stays out of it, so that its memory is bounded."""
    return (_pronounce_cached if len(word) <= _MAX_WORD else pronounce)(word, voice)


_pronounce_cached = functools.lru_cache(maxsize=1 << 14)(pronounce)


def speak(text: str, voice: str, is_ssml: bool = False) -> np.ndarray:
    """Float32 samples [N] at 24 kHz."""
    global _voice
    pieces = [np.zeros(_ESPEAK_RATE // 20, np.int16)]

    def receive(samples: Any, count: int, events: object) -> int:
        if count > 0:
            pieces.append(np.ctypeslib.as_array(samples, (count,)).copy())
        return 0

    with _lock:
        library, receiver = _select_voice(voice), _SynthCallback(receive)
        library.espeak_SetSynthCallback(receiver)
        # The empty second text resets the SSML state, which would otherwise affect `pronounce`.
        for data, flags in ((text.encode(), _UTF8 | _SSML * is_ssml), (b"", _UTF8)):
            size = ctypes.c_size_t(len(data) + 1)
            if library.espeak_Synth(data, size, 0, 1, 0, flags, None, None) != 0:
                raise InputError("eSpeak NG could not speak the text")
        _voice = "" if is_ssml else _voice
    return soxr.resample(
        np.concatenate(pieces, dtype=np.float32) / 32768, _ESPEAK_RATE, SAMPLE_RATE
    )


def _select_voice(voice: str) -> ctypes.CDLL:
    global _voice
    if voice != _voice:
        if _library().espeak_SetVoiceByName(voice.encode()) != 0:
            raise InputError(f"eSpeak NG has no voice {voice!r}")
        _voice = voice
    return _library()


def split_for_buffers(words: str) -> Iterator[tuple[int, str]]:
    """The runs that eSpeak is given one at a time, each with the offset at which it starts.

    eSpeak silently drops whatever overflows its buffers for a word or a clause.
    """
    run: list[str] = []
    start = size = 0
    for match in re.finditer(rf"\S{{1,{_MAX_WORD}}}", words):
        word = match[0]
        lower_case = sum(map(str.islower, word))
        cost = lower_case + (len(word) - lower_case) * _SPELT_CHARACTER_COST + 1
        if run and size + cost > _MAX_RUN:
            yield start, " ".join(run)
            run, start, size = [], match.start(), 0
        run.append(word)
        size += cost
    yield start, " ".join(run)
