"""A frozen pretrained model, which is loaded only by a process that runs it.

It is outside the module tree, so it is in no checkpoint. A worker that trains on cached features
never loads it, and a bundle holds only its name and a digest, unless it came from a folder.
"""

import contextlib
import hashlib
import logging
import shutil
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Generic, TypeVar

import torch

from intone_models.bundles.hub import (
    SAFETENSORS,
    UntrustedCodeError,
    cached_snapshot,
    check_hub_answers,
    fetch,
    is_hub_name,
    safetensors_files,
)
from intone_models.clsp import TRUST_ADVICE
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


def _settings_files(name: str) -> Path:
    if cached := cached_snapshot(name):
        return cached
    check_hub_answers(name)
    return fetch(name, ("*.json", "*.py"))


def find_files(name: str, side: str) -> Path:
    """The model's folder. The hub is asked only if its cache lacks some of the model."""
    cached = cached_snapshot(name)
    if cached and safetensors_files(cached) and (cached / _INPUT_FILES[side]).is_file():
        return cached
    if is_hub_name(name) and not Path(name).exists() and not (cached and _weight_files(cached)):
        logging.getLogger("intone").info(f"Downloading {name.partition('@')[0]} from the hub")
        check_hub_answers(name)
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


class PinnedFiles:
    def __init__(self, config: EncoderConfig) -> None:
        if not (config.base and config.pin):
            raise InputError("a frozen encoder needs its base and its pin")
        self.name, self.pin = config.base, config.pin
        self.side = "speech" if isinstance(config, SpeechConfig) else "text"

    def _found(self, find: Callable[[str], Path]) -> Path:
        """At the revision that was trained on, or else by the name alone, as a mirror may need."""
        if self.pin.revision:
            with contextlib.suppress(InputError):
                return find(f"{self.name.partition('@')[0]}@{self.pin.revision}")
        return find(self.name)

    def settings_folder(self) -> Path:
        """It may lack the weights, which are not downloaded for this."""
        return self._found(_settings_files)

    def folder(self) -> Path:
        folder = self._found(lambda name: find_files(name, self.side))
        if digest_of(folder) != self.pin.digest:
            raise InputError(
                f"{self.name} does not have the weights that this style model was trained on"
            )
        return folder


class FrozenBase(PinnedFiles, Generic[Base]):
    def __init__(self, config: EncoderConfig, load: Callable[[str], Base]) -> None:
        super().__init__(config)
        self._load: Callable[[str], Base] = load
        self._loaded: Base | None = None
        # Held while it loads or runs, since adapters change it for the length of a call.
        self.lock = threading.RLock()

    def on(self, device: torch.device) -> Base:
        with self.lock:
            if self._loaded is None:
                try:
                    self._loaded = self._load(str(self.folder()))
                except UntrustedCodeError as error:
                    raise InputError(f"{error}; {TRUST_ADVICE}") from None
            if next(self._loaded.module.parameters()).device != device:
                self._loaded.module.to(device)
            return self._loaded

    def save(self, folder: Path) -> None:
        """A model from the hub needs no copy."""
        if Path(self.name).is_absolute():
            _copy_model(self.folder(), folder)
