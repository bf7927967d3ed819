"""The request and the response of `/v1/ssml`."""

from typing import Any

from pydantic import BaseModel, Field

from intone_models.text.document import MAX_CHARACTERS, Break
from intone_models.text.ssml.dialects import DialectName, Marked, render, render_parts, within_range
from intone_models.text.ssml.reader import is_ssml


class MarkupRequest(BaseModel):
    input: str = Field(
        max_length=MAX_CHARACTERS, description="Plain text; by default, up to 4,096 characters."
    )
    language: str | None = Field(None, max_length=35, description="Default: the model's own.")
    dialect: DialectName = "w3c"
    model: str | None = Field(
        None, description="One of `/v1/ssml/models`. Default: the first that knows the language."
    )
    voice: str | None = Field(None, max_length=200, description="The one that Azure's SSML names.")


class MarkedText(BaseModel):
    text: str
    start: int = Field(description="In code points of `input`, as `end` is.")
    end: int
    pitch: float = Field(description="A ratio to the voice's own, as `rate` and `volume` are.")
    rate: float
    volume: float
    break_seconds: float = Field(0.0, description="Of the break after it, or 0.")


class MarkupResponse(BaseModel):
    ssml: str
    spans: list[MarkedText] = Field(description="Their texts add up to exactly the input.")
    parts: list[str] = Field(
        description="The same SSML as several documents, if it is too long for one request to "
        "the dialect's service. Otherwise empty."
    )
    model: str
    warnings: list[str]


class MarkupModelInfo(BaseModel):
    id: str
    languages: list[str]


class MarkupModelList(BaseModel):
    data: list[MarkupModelInfo]


MARKUP_EXAMPLES: dict[str, Any] = {
    "french": {
        "summary": "French, for Azure",
        "value": {
            "input": "Bonjour à tous. Le train de Lyon partira à 9 h 15, voie deux.",
            "language": "fr-fr",
            "dialect": "azure",
        },
    }
}


def describe(
    document: Marked, dialect: str, language: str, voice: str | None, model: str
) -> MarkupResponse:
    spans: list[MarkedText] = []
    for item in within_range(document, dialect):
        if isinstance(item, Break):
            spans[-1].break_seconds = item.seconds
        else:
            start = spans[-1].end if spans else 0
            spans.append(MarkedText(**vars(item), start=start, end=start + len(item.text)))
    parts = render_parts(document, dialect, language, voice)
    parts = parts if parts[1:] else []
    problems = {
        "the input looks like SSML, and was marked up as plain text": is_ssml(spans[0].text),
        f"this is too long for one request to {dialect}; the JSON's `parts` each fit": parts,
        "only Azure's SSML names a voice": voice and dialect != "azure",
    }
    return MarkupResponse(
        ssml=render(document, dialect, language, voice),
        spans=spans,
        parts=parts,
        model=model,
        warnings=[problem for problem, applies in problems.items() if applies],
    )
