"""A service whose models and keys have been found and checked, which needs no Ray."""

from collections.abc import Sequence
from dataclasses import dataclass

from intone_models.bundle import read_card
from intone_platform.errors import UsageError
from intone_serve.catalogue import Served
from intone_serve.keys import read_digests
from intone_serve.references import alias_of, resolve
from intone_serve.settings import Settings, Synthesis


@dataclass(frozen=True)
class Service:
    settings: Settings
    models: Sequence[Served]
    synthesis: Sequence[Synthesis]
    key_digests: Sequence[bytes]


def plan_service(settings: Settings) -> Service:
    """Find each REF's version, and refuse a broken one before anything is deployed."""
    from intone_models import load_voice

    digests = read_digests(settings.api_key_file)
    found: dict[tuple[str, str | None], tuple[Served, Synthesis]] = {}
    for entry in settings.models:
        model = resolve(entry.ref)
        load_voice(model.folder).warm_up()
        served = Served(model, read_card(model.folder), alias_of(entry.ref, model))
        found.setdefault((model.ref, served.follows), (served, settings.synthesis(entry)))
    models, synthesis = zip(*found.values(), strict=True)
    if len({served.label for served in models}) < len({served.model.ref for served in models}):
        raise UsageError("two of the models' folders have the same name; rename one")
    return Service(settings, models, synthesis, digests)
