"""What a REF resolves to. It is apart from the registry, which imports MLflow."""

from dataclasses import dataclass
from pathlib import Path

CHAMPION = "champion"


@dataclass(frozen=True)
class Model:
    """A bundle on this machine. `ref` names exactly this version, whatever aliases do later."""

    name: str
    ref: str
    folder: Path

    @property
    def version(self) -> int | None:
        """Its number in the registry, if it came from there."""
        name, _, number = self.ref.partition("/")
        return int(number) if name == self.name and number.isdigit() else None
