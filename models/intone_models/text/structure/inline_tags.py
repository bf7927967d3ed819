"""SSML elements within plain text or Markdown, with no `<speak>` around them."""

import re
from dataclasses import replace

import numpy as np

from intone_models.text.document import Boundary, Break, Mark, Markup, Span
from intone_models.text.ssml.reader import INLINE_ELEMENTS, read_ssml
from intone_models.text.structure.reader import read_text
from intone_models.text.traced import Traced

_NAME = f"(?:{'|'.join(INLINE_ELEMENTS)})"
_ELEMENT = re.compile(
    rf"(?s)<{_NAME}\s[^<>]{{0,1000}}/>|<break/>"
    # An element may hold others of its own name, one deep.
    rf"|<({_NAME})(?:\s[^<>]{{0,1000}})?>(?><\1\b.{{0,500}}?</\1>|.){{0,2000}}?</\1>"
    r"|<break\s[^<>]{0,1000}>"
)
# Stands in for an element while the rest is read as Markdown.
_MASK = "\ue001"
_ROOT = "<speak>"
_Item = str | Span | Break | Mark | Boundary


def has_inline_tags(text: str) -> bool:
    return "<" in text and bool(_ELEMENT.search(text))


def read_inline_tags(source: str, max_depth: int) -> Markup:
    elements = {found.start(): found for found in _ELEMENT.finditer(source)}
    masked = _ELEMENT.sub(lambda found: _MASK * len(found[0]), source)
    around = read_text(masked, Span(""), markdown=True)
    places = around.origins
    if places is None:
        places = np.arange(len(source))[:, None] + [0, 1]
    document, origins, warnings = list[_Item](), [places[:0]], list(around.warnings)
    done = 0
    for item in around.document:
        if not isinstance(item, Span):
            document.append(item)
            continue
        for run in re.finditer(f"{_MASK}+|[^{_MASK}]+", item.text):
            own = places[done + run.start() : done + run.end()]
            starts = [start for start in dict.fromkeys(own[:, 0].tolist()) if start in elements]
            if not (run[0][0] == _MASK and starts):
                document.append(replace(item, text=run[0]))
                origins.append(own)
                continue
            for start in starts:
                element = _read_element(elements[start], max_depth)
                assert element.origins is not None
                document += element.document
                origins.append(element.origins)
                warnings += element.warnings
        done += len(item.text)
    return Markup(document, np.concatenate(origins), None, tuple(dict.fromkeys(warnings)), source)


def _read_element(found: re.Match[str], max_depth: int) -> Markup:
    # Chat models often leave out the slash of a break.
    is_open = not found[1] and not found[0].endswith("/>")
    escaped = Traced.of(found[0], found.start()).sub(r"&(?!#?\w+;)", "&amp;")
    ssml = f"{_ROOT}{escaped.text}{'</break>' * is_open}</speak>"
    element = read_ssml(ssml, 1.0, 1.0, max_depth)
    assert element.origins is not None
    first, last = (element.origins - len(_ROOT) - [0, 1]).clip(0, len(escaped) - 1).T
    return replace(
        element, origins=np.stack([escaped.origins[first, 0], escaped.origins[last, 1]], 1)
    )
