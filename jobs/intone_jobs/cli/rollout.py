"""`intone models promote` and `intone models rollback`."""

from typing import Annotated

import typer

from intone_jobs.cli.terminal import Terminal, open_terminal
from intone_models.errors import InputError
from intone_platform.errors import UsageError
from intone_platform.tracking.resolved_model import CHAMPION, Model

Alias = Annotated[str, typer.Option(help="The alias to move.")]


def promote(
    ref: Annotated[str, typer.Argument(help="NAME/VERSION, NAME@ALIAS, or NAME for its newest.")],
    alias: Alias = CHAMPION,
    require: Annotated[
        list[str] | None,
        typer.Option(help="A metric, such as wer, that must be no worse than now. Repeatable."),
    ] = None,
    tolerance: Annotated[
        float, typer.Option(min=0, help="How much worse it may be: 0.05 is 5% of the old value.")
    ] = 0.0,
) -> None:
    """Make a version the champion. Running services follow."""
    with open_terminal("promote") as terminal:
        from intone_jobs.evaluate.promotion_gate import Requirement, check_no_worse
        from intone_platform.tracking import aliases, registry

        aliases.check_alias(alias)
        required = [Requirement.parse(text) for text in require or ()]
        named = ref if {"@", "/"} & set(ref) else f"{ref}/{registry.newest_version(ref)}"
        model = registry.resolve(named)
        if model.version is None:
            raise UsageError(f"{ref} is a folder, and only a registered version can be promoted")
        before = registry.aliased_version(model.name, alias)
        if required:
            for line in check_no_worse(model.name, model.version, before, required, tolerance):
                terminal.note(line)
        _check(terminal, model, before)
        aliases.move(model.name, alias, model.version)
        terminal.result(_moved(model, alias, before))


def rollback(
    name: Annotated[str, typer.Argument(help="A model's name.")], alias: Alias = CHAMPION
) -> None:
    """Undo the last promotion. Running services follow."""
    with open_terminal("rollback") as terminal:
        from intone_platform.tracking import aliases, registry

        registry.check_name(name)
        aliases.check_alias(alias)
        before = registry.aliased_version(name, alias)
        model = registry.resolve(f"{name}/{aliases.earlier_version(name, alias)}")
        aliases.move_back(name, alias)
        terminal.result(_moved(model, alias, before))


def _check(terminal: Terminal, model: Model, before: int | None) -> None:
    """Refuse a model that does not work, and warn of what its clients would lose."""
    from intone_models import clsp
    from intone_models.bundles.card import read_card
    from intone_platform.tracking import registry
    from intone_serve.service import check_works

    try:
        card = read_card(model.folder)
        kept = {speaker.name for speaker in card.voices}
        if kept or card.languages or card.kind == clsp.KIND:
            check_works(model.folder, card)
    except InputError as error:
        raise UsageError(f"{model.ref} is broken, and was not promoted: {error}") from None
    try:
        old = read_card(registry.resolve(f"{model.name}/{before}").folder).voices if before else []
    except (InputError, UsageError) as error:
        terminal.warn(f"the voices were not compared with those of version {before}: {error}")
        return
    if lost := [speaker.name for speaker in old if speaker.name not in kept]:
        terminal.warn(f"requests for these voices will now be refused: {', '.join(lost)}")


def _moved(model: Model, alias: str, before: int | None) -> str:
    was = f" (was {model.name}/{before})" if before not in (None, model.version) else ""
    return f"{model.name}@{alias} is {model.ref}{was}"
