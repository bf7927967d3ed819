"""Find the audio file that a row names, however loosely it names it."""

import os
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath

from intone_models.audio.read import AUDIO_SUFFIXES
from intone_platform.storage import children, is_remote

_AUDIO_FOLDERS = ("wavs", "", "wav", "audio", "clips")


def without_audio_suffix(name: str) -> str:
    stem, dot, suffix = name.rpartition(".")
    return stem if dot + suffix.lower() in AUDIO_SUFFIXES else name


def walk(folder: Path) -> Iterator[Path]:
    """Every file below a folder, in order, through links, and without hidden files."""
    if is_remote(folder):
        shown = [path for path in children(folder) if not path.name.startswith(".")]
        yield from (path for path in shown if path.is_file())
        yield from (file for path in shown if path.is_dir() for file in walk(path))
        return
    seen = set()
    for parent, folders, files in os.walk(folder, followlinks=True):
        real = os.path.realpath(parent)
        if real in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (Path(parent, name) for name in sorted(files) if not name.startswith("."))


def audio_among(files: Iterable[Path]) -> list[Path]:
    return [path for path in files if path.suffix.lower() in AUDIO_SUFFIXES]


def _key(name: str) -> str:
    return unicodedata.normalize("NFC", without_audio_suffix(name)).casefold()


class AudioFinder:
    def __init__(self, manifest: Path) -> None:
        root = manifest.parent
        # Lists are often written from one folder up, as `Data/wavs/a.wav` in `Data/list.txt`.
        self.roots = [*(root / name for name in _AUDIO_FOLDERS), root.parent]
        self.listings: dict[Path, dict[str, list[Path]]] = {}

    def find(self, name: str) -> Path:
        """The file, whatever its case and extension; or, if there is none, where it should be."""
        relative = PurePosixPath(name.strip().replace("\\", "/"))
        for root in self.roots:
            if matches := self._listing(root / relative.parent).get(_key(relative.name)):
                return min(matches, key=lambda path: _distance(path, relative.name))
        return (
            self.roots[0 if self.roots[0].is_dir() and len(relative.parts) == 1 else 1] / relative
        )

    def _listing(self, folder: Path) -> dict[str, list[Path]]:
        if folder not in self.listings:
            listing = self.listings[folder] = {}
            try:
                paths = sorted(folder.iterdir())
            except (OSError, ValueError):
                paths = []
            for path in audio_among(paths):
                listing.setdefault(_key(path.name), []).append(path)
        return self.listings[folder]


def _distance(path: Path, name: str) -> tuple[bool, bool, int]:
    """Prefers the exact name, then the exact stem, then a lossless format."""
    suffix = AUDIO_SUFFIXES.index(path.suffix.lower())
    return path.name != name, path.stem != without_audio_suffix(name), suffix
