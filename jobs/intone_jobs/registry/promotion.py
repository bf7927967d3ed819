"""Move an alias to a version that passes its checks, and move it back."""

from collections.abc import Sequence
from typing import NamedTuple

from intone_jobs.progress import Reporter
from intone_jobs.registry.promotion_gate import Requirement, check_no_worse
from intone_models import clsp
from intone_models.bundles.card import read_card
from intone_models.errors import InputError
from intone_platform.errors import UsageError
from intone_platform.tracking import aliases, registry
from intone_platform.tracking.resolved_model import Model


class AliasMove(NamedTuple):
    alias: str
    model: Model
    previous_version: int | None


def promote_model(
    reporter: Reporter, ref: str, alias: str, metrics: Sequence[str], tolerance: float
) -> AliasMove:
    """A bare name means its newest version. `metrics` must be no worse than the alias's own."""
    aliases.check_alias(alias)
    required = [Requirement.parse(text) for text in metrics]
    exact_ref = ref if {"@", "/"} & set(ref) else f"{ref}/{registry.newest_version(ref)}"
    model = registry.resolve(exact_ref)
    if model.version is None:
        raise UsageError(f"{ref} is a folder, and only a registered version can be promoted")
    previous = registry.aliased_version(model.name, alias)
    if required:
        for line in check_no_worse(model.name, model.version, previous, required, tolerance):
            reporter.note(line)
    _check_servable(reporter, model, previous)
    aliases.move(model.name, alias, model.version)
    return AliasMove(alias, model, previous)


def roll_back(name: str, alias: str) -> AliasMove:
    registry.check_name(name)
    aliases.check_alias(alias)
    previous = registry.aliased_version(name, alias)
    model = registry.resolve(f"{name}/{aliases.earlier_version(name, alias)}")
    aliases.move_back(name, alias)
    return AliasMove(alias, model, previous)


def _check_servable(reporter: Reporter, model: Model, previous: int | None) -> None:
    """Refuse a model that does not work, and warn of the voices that its clients would lose."""
    # A rollback should be quick, so it does not wait for this import.
    from intone_serve.service import check_works

    try:
        card = read_card(model.folder)
        voices = {speaker.name for speaker in card.voices}
        if voices or card.languages or card.kind == clsp.KIND:
            check_works(model.folder, card)
    except InputError as error:
        raise UsageError(f"{model.ref} is broken, and was not promoted: {error}") from None
    if not previous:
        return
    try:
        previous_card = read_card(registry.resolve(f"{model.name}/{previous}").folder)
    except (InputError, UsageError) as error:
        reporter.warn(f"the voices were not compared with those of version {previous}: {error}")
        return
    if lost := [speaker.name for speaker in previous_card.voices if speaker.name not in voices]:
        reporter.warn(f"requests for these voices will now be refused: {', '.join(lost)}")
