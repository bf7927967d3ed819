"""Speech models in plain PyTorch, with their text and audio processing."""

from typing import TYPE_CHECKING, Any

from intone_models import moved_modules
from intone_models.errors import InputError
from intone_models.text.document import Break, Span

if TYPE_CHECKING:
    from intone_models.clsp.style_model import load_style_model
    from intone_models.markup.marker import load_marker
    from intone_models.voice_loading import load_voice

__all__ = ["Break", "InputError", "Span", "load_marker", "load_style_model", "load_voice"]

moved_modules.install()


def __getattr__(name: str) -> Any:
    # Data workers and the command line use this package too, and must not pay for torch.
    if name == "load_voice":
        from intone_models.voice_loading import load_voice

        return load_voice
    if name == "load_marker":
        from intone_models.markup.marker import load_marker

        return load_marker
    if name == "load_style_model":
        from intone_models.clsp.style_model import load_style_model

        return load_style_model
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
