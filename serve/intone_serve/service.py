"""Resolve and check a service's models and keys, before any Ray process starts."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import intone_models
from intone_models import clsp
from intone_models.bundles.card import Card, read_card
from intone_models.text.lexicons.files import load_lexicon
from intone_platform.errors import UsageError
from intone_platform.storage.paths import absolute, locate, storage_root
from intone_serve.http.keys import read_digests
from intone_serve.rollout.catalogue import ServedModel
from intone_serve.rollout.references import (
    MARKUP_STARTER_REF,
    STARTER_REF,
    STYLE_STARTER_REF,
    alias_of,
    resolve,
)
from intone_serve.settings import Inference, ModelEntry, Settings, Synthesis


@dataclass(frozen=True)
class Service:
    """Each model is paired with the settings of its deployment."""

    settings: Settings
    key_digests: Sequence[bytes]
    voice_models: Sequence[tuple[ServedModel, Synthesis]]
    markup_models: Sequence[tuple[ServedModel, Inference]]
    style_models: Sequence[tuple[ServedModel, Inference]]
    # Absolute, since replicas have another working directory.
    lexicons: Sequence[Path]
    dictionaries: Path

    @property
    def everything(self) -> list[ServedModel]:
        pairs = (*self.voice_models, *self.markup_models, *self.style_models)
        return [served for served, _ in pairs]


def plan_service(settings: Settings) -> Service:
    """Find each REF's version, and refuse a broken one before anything is deployed."""
    load_lexicon(settings.lexicons)
    digests = read_digests(settings.api_key_file)
    unique: dict[tuple[str, str | None], tuple[ServedModel, ModelEntry]] = {}
    for served, entry in map(_resolve_and_check, settings.models):
        unique.setdefault((served.model.ref, served.follows), (served, entry))
    voice_models = [pair for pair in unique.values() if pair[0].card.voices]
    markup_models = [pair for pair in unique.values() if pair[0].card.languages]
    style_models = [pair for pair in unique.values() if pair[0].card.kind == clsp.KIND]
    voice_models = voice_models or [_resolve_and_check(ModelEntry(ref=STARTER_REF))]
    markup_models = markup_models or [_resolve_and_check(ModelEntry(ref=MARKUP_STARTER_REF))]
    style_models = style_models or [_lazy_style_starter()]
    for models in (voice_models, markup_models, style_models):
        labels = {served.label for served, _ in models}
        if len(labels) < len({served.model.ref for served, _ in models}):
            raise UsageError("two of the models' folders have the same name; rename one")
    return Service(
        settings,
        digests,
        [(served, settings.synthesis(entry)) for served, entry in voice_models],
        [(served, settings.inference(entry, settings.markup)) for served, entry in markup_models],
        [(served, settings.inference(entry, settings.style)) for served, entry in style_models],
        [path.absolute() for path in settings.lexicons],
        absolute(locate(settings.dictionaries or storage_root() / "dictionaries").expanduser()),
    )


def check_works(folder: Path, card: Card) -> None:
    """Load a model as its deployment would, and run it on a short test input."""
    # Each loader is imported only when it is used, since some load PyTorch.
    if card.kind == clsp.KIND:
        intone_models.load_style_model(folder).warm_up()
    else:
        load = intone_models.load_marker if card.languages else intone_models.load_voice
        load(folder).warm_up()


def _lazy_style_starter() -> tuple[ServedModel, ModelEntry]:
    """Not checked, since that would download its encoders."""
    model = resolve(STYLE_STARTER_REF)
    return ServedModel(model, read_card(model.folder), is_lazy=True), ModelEntry(ref=model.ref)


def _resolve_and_check(entry: ModelEntry) -> tuple[ServedModel, ModelEntry]:
    model = resolve(entry.ref)
    card = read_card(model.folder)
    check_works(model.folder, card)
    return ServedModel(model, card, alias_of(entry.ref, model)), entry
