"""A frozen pretrained model, which is loaded only by a process that runs it.

It is outside the module tree, so it is in no checkpoint. A worker that trains on cached features
never loads it, and a bundle holds only its name and a digest, unless it came from a folder.
"""

import hashlib
import shutil
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Generic, TypeVar

import torch

from intone_models.bundles.hub import SAFETENSORS, cached_snapshot, fetch, safetensors_files
from intone_models.clsp.config import EncoderConfig, SpeechConfig
from intone_models.clsp.speech_models import SpeechModel
from intone_models.clsp.text_model import TextModel
from intone_models.errors import InputError

Base = TypeVar("Base", SpeechModel, TextModel)
_SMALL_FILES = ("*.json", "*.txt", "*.model", "*.py")
_PICKLED_WEIGHTS = "pytorch_model*.bin"
# The file without which a cached model cannot read its input.
_INPUT_FILES = {"speech": "preprocessor_config.json", "text": "tokenizer.json"}
_SAMPLES, _SAMPLE_BYTES = 256, 4096


def _weight_files(folder: Path) -> list[Path]:
    return safetensors_files(folder) or sorted(folder.glob(_PICKLED_WEIGHTS))


def find_files(name: str, side: str) -> Path:
    """The model's folder. The hub is asked only if its cache lacks some of the model."""
    cached = cached_snapshot(name)
    if cached and safetensors_files(cached) and (cached / _INPUT_FILES[side]).is_file():
        return cached
    if safetensors_files(folder := fetch(name, (*_SMALL_FILES, *SAFETENSORS))):
        return folder
    if _weight_files(folder := fetch(name, (*_SMALL_FILES, _PICKLED_WEIGHTS))):
        return folder
    raise InputError(f"the model {name} has no weights")


def digest_of(folder: Path) -> str:
    """Of samples from all over the weights, which takes no time whatever their size."""
    digest = hashlib.sha256()
    for path in _weight_files(folder):
        size = path.stat().st_size
        with path.open("rb") as file:
            for start in range(0, size, max(size // _SAMPLES, _SAMPLE_BYTES)):
                file.seek(start)
                digest.update(file.read(_SAMPLE_BYTES))
    return digest.hexdigest()


def _copy_model(source: Path, folder: Path) -> None:
    folder.mkdir()
    small = (file for pattern in _SMALL_FILES for file in source.glob(pattern))
    for file in (*small, *_weight_files(source)):
        shutil.copyfile(file, folder / file.name)


class FrozenBase(Generic[Base]):
    def __init__(self, config: EncoderConfig, load: Callable[[str], Base]) -> None:
        if not (config.base and config.pin):
            raise InputError("a frozen encoder needs its base and its pin")
        self.name, self.pin = config.base, config.pin
        self.side = "speech" if isinstance(config, SpeechConfig) else "text"
        self._load: Callable[[str], Base] = load
        self._loaded: Base | None = None
        # Held while it loads or runs, since adapters change it for the length of a call.
        self.lock = threading.RLock()

    def folder(self) -> Path:
        """If the hub's model has changed since, that of the revision that was trained on."""
        earlier: list[str] = [f"{self.name.partition('@')[0]}@{self.pin.revision}"] * bool(
            self.pin.revision
        )
        for name in (self.name, *earlier):
            if digest_of(folder := find_files(name, self.side)) == self.pin.digest:
                return folder
        raise InputError(
            f"{self.name} does not have the weights that this style model was trained on"
        )

    def on(self, device: torch.device) -> Base:
        with self.lock:
            if self._loaded is None:
                self._loaded = self._load(str(self.folder()))
            if next(self._loaded.module.parameters()).device != device:
                self._loaded.module.to(device)
            return self._loaded

    def save(self, folder: Path) -> None:
        """A model from the hub needs no copy."""
        if Path(self.name).is_absolute():
            _copy_model(self.folder(), folder)
