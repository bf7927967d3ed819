"""Kokoro's voices, in each of the three forms in which they are published."""

import functools
import warnings
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from torch import Tensor

from intone_models.bundles.card import Speaker
from intone_models.bundles.torch_checkpoints import read_checkpoint, refuse_lfs_pointer
from intone_models.bundles.voice_styles import StyleName
from intone_models.errors import InputError, InputWarning

MAX_VOICES, MAX_VOICE_BYTES = 1000, 2 << 20
# The first letter of a voice's name gives its language.
_LANGUAGES = {"a": "en-us", "b": "en-gb", "f": "fr-fr", "e": "es", "i": "it"}
_DEFAULT = "af_heart"
# A voice has a style for each count of phonemes. Some have two more, for counts that cannot occur.
_LENGTHS, _MOST_LENGTHS = 510, 512
_Readers = Mapping[str, Callable[[], Any]]


def read_voices(path: Path, size: int) -> tuple[list[Speaker], dict[StyleName, np.ndarray]]:
    """From a folder of `.pt` or `.bin` files, one such file, or `kokoro-onnx`'s archive of them."""
    readers = _find_voices(path)
    if len(readers) > MAX_VOICES:
        raise InputError(f"{path} has more than the limit of {MAX_VOICES:,} voices")
    names = sorted(readers, key=lambda name: (name != _DEFAULT, name))
    if unsupported := [name for name in names if name[0] not in _LANGUAGES]:
        message = f"Intone cannot read the language of the voices {', '.join(unsupported)}"
        warnings.warn(message, InputWarning, stacklevel=2)
    speakers = [Speaker(name=n, language=_LANGUAGES[n[0]]) for n in names if n not in unsupported]
    if not speakers:
        raise InputError(
            f"{path} has no voice, such as {_DEFAULT}.pt or {_DEFAULT}.bin; give --voices a folder "
            "of those, or kokoro-onnx's voices file"
        )
    return speakers, {
        (s.name, None): _check(readers[s.name](), size, s.name, path) for s in speakers
    }


def _find_voices(path: Path) -> _Readers:
    readers: dict[str, Callable[[], Any]] = {}
    for file in [path] if path.is_file() else sorted(path.glob("[!.]*")):
        suffix = file.suffix.lower()
        if suffix in (".bin", ".npz") and _is_archive(file):
            try:
                members = [each for each in zipfile.Path(file).iterdir() if each.suffix == ".npy"]
            except zipfile.BadZipFile as error:
                raise InputError(f"{file} is damaged: {error}") from None
            readers |= {each.stem: functools.partial(_read_member, each) for each in members}
        elif suffix in (".bin", ".pt"):
            readers[file.stem] = functools.partial(_read_file, file)
    return readers


def _is_archive(file: Path) -> bool:
    with file.open("rb") as opened:
        return opened.read(4) == b"PK\3\4"


def _read_member(member: zipfile.Path) -> np.ndarray:
    try:
        if member.root.getinfo(member.name).file_size > MAX_VOICE_BYTES:
            raise ValueError(f"it is larger than the limit of {MAX_VOICE_BYTES >> 20} MiB")
        with member.open("rb") as file:
            return np.lib.format.read_array(file, allow_pickle=False)
    except Exception as error:
        raise InputError(f"{member} cannot be read: {error}") from None


def _read_file(file: Path) -> Any:
    if file.suffix.lower() == ".pt":
        return (
            pack.float().numpy(force=True)
            if isinstance(pack := read_checkpoint(file), Tensor)
            else None
        )
    refuse_lfs_pointer(file)
    if (size := file.stat().st_size) > MAX_VOICE_BYTES or size % 4:
        return None
    return np.fromfile(file, "<f4")


def _check(pack: Any, size: int, name: str, path: Path) -> np.ndarray:
    sizes = range(_LENGTHS * size, (_MOST_LENGTHS + 1) * size, size)
    is_numbers = isinstance(pack, np.ndarray) and pack.dtype.kind == "f" and pack.size in sizes
    if not (is_numbers and pack.shape[-1] in (size, pack.size) and np.isfinite(pack).all()):
        raise InputError(
            f"{name} in {path} is not a Kokoro voice: {_LENGTHS} rows of {size} finite numbers"
        )
    return pack.reshape(-1, size)[:_LENGTHS].astype(np.float32)
