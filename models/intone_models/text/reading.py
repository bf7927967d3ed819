"""The caller's input, which may be SSML, Markdown or plain text, as a prosody document."""

from dataclasses import replace

from intone_models.text.document import Markup, Span, check_length
from intone_models.text.ssml.reader import MAX_DEPTH, has_stray_tags, is_ssml, read_ssml
from intone_models.text.structure.reader import read_text


def read_markup(
    text: str,
    pitch: float = 1.0,
    volume: float = 1.0,
    max_depth: int = MAX_DEPTH,
    markdown: bool = True,
) -> Markup:
    """SSML if it starts with `<speak>`. The ratios apply to all of it."""
    check_length(len(text))
    if is_ssml(text):
        return read_ssml(text, pitch, volume, max_depth)
    markup = read_text(text, Span("", pitch=pitch, volume=volume), markdown)
    if has_stray_tags(text):
        warning = (
            f"tags were {'skipped' if markdown else 'read as text'}: SSML must start with <speak>"
        )
        return replace(markup, warnings=(warning, *markup.warnings))
    return markup
