"""A REF, which may also name one of the starter models."""

from pathlib import Path

from intone_models import clsp, markup
from intone_models.bundles.card import STARTER
from intone_models.vocoders import GRIFFIN_LIM
from intone_platform.tracking.resolved_model import CHAMPION, Model

STARTER_NAME = "starter"
# No registered model can have these names, so they mean the same on every node and in every run.
STARTER_REF, MARKUP_STARTER_REF = f"intone:{STARTER_NAME}", "intone:ssml-starter"
STYLE_STARTER_REF = "intone:style-starter"
_STARTERS = {
    STARTER_REF: Model(STARTER_NAME, STARTER_REF, STARTER),
    MARKUP_STARTER_REF: Model("ssml-starter", MARKUP_STARTER_REF, markup.STARTER),
    STYLE_STARTER_REF: Model("style-starter", STYLE_STARTER_REF, clsp.STARTER),
}


def is_starter(ref: str) -> bool:
    return ref in _STARTERS


def resolve(ref: str | None) -> Model:
    """The starter voice if `ref` is None. A user's own model hides a starter of the same name."""
    if ref is None or ref in _STARTERS:
        return _STARTERS[ref or STARTER_REF]
    # MLflow takes seconds to import, and the starter voice should not wait for it.
    from intone_platform.tracking import registry

    starter = _STARTERS.get(f"intone:{ref}")
    if starter and not registry.is_folder(ref) and not registry.is_registered(ref):
        return starter
    return registry.resolve(ref)


def alias_of(ref: str, model: Model) -> str | None:
    """The NAME@ALIAS to follow for a REF that resolved to `model`. None if the REF is fixed."""
    if model.version is None or "/" in ref:
        return None
    return ref if "@" in ref else f"{ref}@{CHAMPION}"


def find_vocoder(name: str | None) -> str | Path | None:
    """Turn `griffin-lim` or a REF into the `vocoder` argument of `load_voice`."""
    return name if name in (None, GRIFFIN_LIM) else resolve(name).folder
