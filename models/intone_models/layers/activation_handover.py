"""The settings of a handover: a fine-tuning run's gradual blend from one activation to another."""

from typing import Any, Generic, TypeVar

from pydantic import Field

from intone_models.base_config import Section

Name = TypeVar("Name", bound=str)


class Handover(Section, Generic[Name]):
    """Each model subclasses this with the names of the activations that it supports."""

    previous: Name | None = None
    """The activation that fine-tuning blends away from; `--init` sets it to its model's."""
    steps: int = Field(1000, ge=1)
    """The number of steps in which the new activation's weight in the blend rises to 1."""

    def previous_unless(self, activation: str) -> Name | None:
        """The previous activation, or None if it is `activation` and there is nothing to blend."""
        return None if self.previous == activation else self.previous


def with_previous_activation(settings: dict[str, Any], previous: str) -> dict[str, Any]:
    """A recipe's `model` section, with `handover.previous` set."""
    return settings | {"handover": {**settings.get("handover", {}), "previous": previous}}
