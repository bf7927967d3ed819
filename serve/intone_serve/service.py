"""A service whose models and keys have been found and checked, which needs no Ray."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from intone_models import clsp
from intone_models.bundles.card import Card, read_card
from intone_platform.errors import UsageError
from intone_serve.http.keys import read_digests
from intone_serve.rollout.catalogue import Served
from intone_serve.rollout.references import MARKUP_STARTER_REF, STARTER_REF, alias_of, resolve
from intone_serve.settings import Inference, ModelEntry, Settings, Synthesis


@dataclass(frozen=True)
class Service:
    settings: Settings
    # The voices, and then the models that write SSML, each with its deployment's settings.
    models: Sequence[Served]
    synthesis: Sequence[Synthesis]
    markers: Sequence[Served]
    marking: Sequence[Inference]
    key_digests: Sequence[bytes]
    # The CLSP models, of which there may be none.
    stylists: Sequence[Served] = ()
    styling: Sequence[Inference] = ()

    @property
    def everything(self) -> list[Served]:
        return [*self.models, *self.markers, *self.stylists]


def plan_service(settings: Settings) -> Service:
    """Find each REF's version, and refuse a broken one before anything is deployed."""
    digests = read_digests(settings.api_key_file)
    found: dict[tuple[str, str | None], tuple[Served, ModelEntry]] = {}
    for served, entry in map(_checked, settings.models):
        found.setdefault((served.model.ref, served.follows), (served, entry))
    voices = [pair for pair in found.values() if pair[0].card.voices]
    markers = [pair for pair in found.values() if pair[0].card.languages]
    stylists = [pair for pair in found.values() if pair[0].card.kind == clsp.KIND]
    voices = voices or [_checked(ModelEntry(ref=STARTER_REF))]
    markers = markers or [_checked(ModelEntry(ref=MARKUP_STARTER_REF))]
    for kind in (voices, markers, stylists):
        if len({served.label for served, _ in kind}) < len(
            {served.model.ref for served, _ in kind}
        ):
            raise UsageError("two of the models' folders have the same name; rename one")
    return Service(
        settings,
        [served for served, _ in voices],
        [settings.synthesis(entry) for _, entry in voices],
        [served for served, _ in markers],
        [settings.inference(entry, settings.markup) for _, entry in markers],
        digests,
        [served for served, _ in stylists],
        [settings.inference(entry, settings.style) for _, entry in stylists],
    )


def check_works(folder: Path, card: Card) -> None:
    """Load a model as its deployment would, and try it."""
    from intone_models import load_marker, load_style_model, load_voice

    if card.kind == clsp.KIND:
        load_style_model(folder).warm_up()
    else:
        (load_marker if card.languages else load_voice)(folder).warm_up()


def _checked(entry: ModelEntry) -> tuple[Served, ModelEntry]:
    model = resolve(entry.ref)
    card = read_card(model.folder)
    check_works(model.folder, card)
    return Served(model, card, alias_of(entry.ref, model)), entry
