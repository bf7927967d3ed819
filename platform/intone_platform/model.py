"""A model that has been found."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Model:
    """A bundle on this machine. `ref` names exactly this version, whatever aliases do later."""

    name: str
    ref: str
    folder: Path
