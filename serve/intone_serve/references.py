"""A REF, which may also name the starter voice."""

from intone_models.bundle import STARTER
from intone_platform.model import CHAMPION, Model

STARTER_NAME = "starter"
# No registered model can have this name, so it means the same on every node and in every run.
STARTER_REF = f"intone:{STARTER_NAME}"


def resolve(ref: str | None) -> Model:
    """The starter voice if `ref` is None, or is `starter` and the user has none of that name."""
    starter = Model(STARTER_NAME, STARTER_REF, STARTER)
    if ref is None or ref == STARTER_REF:
        return starter
    # MLflow takes seconds to import, and the first words should not wait for it.
    from intone_platform import registry

    if ref == STARTER_NAME and not registry.is_folder(ref) and not registry.is_registered(ref):
        return starter
    return registry.resolve(ref)


def alias_of(ref: str, model: Model) -> str | None:
    """The NAME@ALIAS that a REF, which gave this model, goes on meaning as the registry changes."""
    if model.version is None or "/" in ref:
        return None
    return ref if "@" in ref else f"{ref}@{CHAMPION}"
