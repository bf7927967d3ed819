"""The voices of a trained model: one for each speaker of its shards."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from intone_jobs.tasks.reference_clips import GROUP
from intone_models.bundle import Speaker
from intone_models.styles import StyleName
from intone_platform.shards import Row, Shards

_CLIPS_FOR_A_STYLE = 64


def cast_voices(
    shards: Shards, columns: Sequence[str], style_of: Callable[[Row], Tensor]
) -> tuple[list[Speaker], dict[StyleName, Tensor]]:
    """Each has a mean style for itself, and for each of its emotions."""
    heard: dict[StyleName, list[Tensor]] = defaultdict(list)
    languages: dict[str, str] = {}
    for row in shards.sample_groups(shards.present(GROUP), _CLIPS_FOR_A_STYLE, columns):
        style = style_of(row)
        for emotion in {None, row.get("emotion") or None}:
            heard[row["speaker"], emotion].append(style)
        languages.setdefault(row["speaker"], row["language"])
    styles = {name: torch.stack(clips).mean(0) for name, clips in heard.items()}
    speakers = {name: Speaker(name=name, language=languages[name]) for name in sorted(languages)}
    for name, emotion in sorted((name, emotion) for name, emotion in styles if emotion):
        speakers[name].emotions.append(emotion)
        if emotion == "neutral":
            styles[name, None] = styles[name, emotion]
    return list(speakers.values()), styles
