"""Find the checkpoint and the configuration in what the user names."""

import contextlib
import json
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from intone_models.bundles.card import MAX_CONFIG_BYTES
from intone_models.bundles.hub import fetch
from intone_models.bundles.torch_checkpoints import SUFFIXES
from intone_models.bundles.yaml_parsing import parse_yaml
from intone_models.errors import InputError

# Chosen by name: BigVGAN's repositories hold an earlier generator, and discriminators, too.
_BIGVGAN = "bigvgan_generator.pt"
# The same for Kokoro's export, which has seven copies at lower precisions beside it.
ONNX, _EXPORT = ".onnx", "onnx/model.onnx"
_HUB_FILES = ("config.json", "*.yml", "*.yaml", "*.pth", "*.t7", "voices/*.pt", _BIGVGAN)
_HUB_FILES_OF_EXPORT = (_EXPORT, "tokenizer.json", "voices/*.bin")
_PATTERNS_BY_DEPTH = ("*", "*/*", "*/*/*")


@dataclass(frozen=True)
class Source:
    checkpoint: Path
    # The nearest configuration, which is empty if there is none.
    settings: dict[str, Any]
    settings_file: Path | None


def find_source(name: str) -> Source:
    path = fetch(name, _HUB_FILES)
    checkpoint = _find_checkpoint(path, SUFFIXES) if path.is_dir() else path
    if checkpoint is None:
        path = fetch(name, _HUB_FILES_OF_EXPORT)
        checkpoint = (
            path / _EXPORT if (path / _EXPORT).is_file() else _find_checkpoint(path, [ONNX])
        )
    if checkpoint is None:
        suffixes = ", ".join([*SUFFIXES, ONNX])
        raise InputError(f"{path} has no checkpoint: no file ends in {suffixes}")
    folder = checkpoint.parent
    for file in (folder / "config.json", *sorted(folder.glob("config*.y*ml"))):
        if file.is_file():
            return Source(checkpoint, read_settings(file), file)
    return Source(checkpoint, {}, None)


def _find_checkpoint(folder: Path, suffixes: Collection[str]) -> Path | None:
    """The one checkpoint in the shallowest level that has any, or the last of a numbered series."""
    if (folder / _BIGVGAN).is_file():
        return folder / _BIGVGAN
    for pattern in _PATTERNS_BY_DEPTH:
        candidates = [
            path
            for path in sorted(folder.glob(pattern))
            if path.suffix in suffixes and path.parent.name != "voices" and path.name[0] != "."
        ]
        # StyleTTS2 keeps its first stage's checkpoints beside those of its second.
        candidates = [
            p for p in candidates if not re.search("1st|first_stage", p.name)
        ] or candidates
        if len({(path.parent, re.sub(r"\d+", "", path.name)) for path in candidates}) > 1:
            names = ", ".join(str(path.relative_to(folder)) for path in candidates[:5])
            raise InputError(f"{folder} has several checkpoints; name one of them: {names}")
        if candidates:
            return max(candidates, key=lambda path: list(map(int, re.findall(r"\d+", path.name))))
    return None


def read_settings(file: Path) -> dict[str, Any]:
    if file.stat().st_size > MAX_CONFIG_BYTES:
        raise InputError(f"{file} is larger than the limit of {MAX_CONFIG_BYTES:,} bytes")
    try:
        settings = (json.loads if file.suffix == ".json" else parse_yaml)(file.read_bytes())
    except (ValueError, RecursionError, yaml.YAMLError) as error:
        raise InputError(f"{file} cannot be read: {error}") from None
    if not isinstance(settings, dict):
        raise InputError(f"{file} is not a mapping of settings")
    return settings


@contextlib.contextmanager
def reading_settings(source: Source) -> Iterator[None]:
    """A missing or invalid setting within the block becomes an error that names the file."""
    try:
        yield
    except KeyError as error:
        raise InputError(f"{source.settings_file} lacks the setting {error}") from None
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{source.settings_file} describes no valid model: {error}") from None
