"""The steps of `intone markup`. The input is checked before any model, or PyTorch, is loaded."""

from typing import TYPE_CHECKING

from intone_models.text.document import check_length
from intone_models.text.ssml.dialects import DialectName, check_xml_text
from intone_serve.rollout import references

if TYPE_CHECKING:
    from intone_serve.markup.protocol import MarkupResponse


def mark_up_text(
    text: str, ref: str | None, dialect: DialectName, language: str | None, voice: str | None
) -> "MarkupResponse":
    """Returns what `POST /v1/ssml` would."""
    check_length(len(text))
    check_xml_text(text)
    model = references.resolve(ref or references.MARKUP_STARTER_REF)

    from intone_models import load_marker
    from intone_serve.markup.protocol import describe

    marker = load_marker(model.folder)
    code = marker.language(language).code
    return describe(marker.mark(text, code), dialect, code, voice, model.ref)
