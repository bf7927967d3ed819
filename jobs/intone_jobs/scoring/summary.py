"""Scored rows, as summary metrics and as the columns of a table."""

from collections.abc import Sequence
from typing import Any

from intone_models.metrics.scorer import Ratio
from intone_models.metrics.summary import summarise

# One row's id and scores, by name.
Scored = dict[str, Any]


def _names(scored: Sequence[Scored]) -> list[str]:
    return list(dict.fromkeys(name for row in scored for name in row))


def summarise_scores(scored: Sequence[Scored]) -> dict[str, float]:
    summary: dict[str, float] = {"utterances": len(scored)}
    for name in _names(scored):
        scores = [row[name] for row in scored if name in row]
        if not isinstance(scores[0], str):
            summary |= summarise(name, scores)
    return summary


def score_columns(scored: Sequence[Scored]) -> dict[str, list[Any]]:
    def plain(value: Any) -> Any:
        if isinstance(value, Ratio):
            return value.amount / value.total if value.total else None
        return value

    return {name: [plain(row.get(name)) for row in scored] for name in _names(scored)}
