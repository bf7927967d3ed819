"""Markdown that shows text from the code as it is, both on the site and on a forge."""

import re
from collections.abc import Iterable, Sequence

# An underscore inside a word is never emphasis, so names stay readable in the page's source.
_SPECIAL = re.compile(r"[\\`*\[\]<>&|~$]|(?<![^\W_])_|_(?![^\W_])")


def code(value: object) -> str:
    text = str(value)
    # Renderers disagree on how to escape a bar inside a code span in a table.
    return f"<code>{_escaped(text)}</code>" if {"|", "`"} & set(text) else f"`{text}`"


def prose(text: str | None) -> str:
    """The text on one line. Its code spans remain code, and nothing else is markup."""
    parts = re.split(r"`([^`]+)`", " ".join((text or "").split()))
    return "".join(code(part) if index % 2 else _escaped(part) for index, part in enumerate(parts))


def in_words(choices: Iterable[str], conjunction: str = "or") -> str:
    *others, last = choices
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def number_range(low: float | None, high: float | None) -> str:
    """Inclusive limits in words, or nothing if there are none."""
    if low is None:
        return "" if high is None else f"at most {high:,}"
    return f"at least {low:,}" if high is None else f"{low:,} to {high:,}"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def _escaped(text: str) -> str:
    return _SPECIAL.sub(lambda match: f"&#{ord(match[0])};", text)
