"""The voices of a trained model: one for each speaker of its shards."""

import copy
import functools
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from intone_models.audio.read import decode_flac
from intone_models.bundles.card import Speaker
from intone_models.bundles.voice_styles import StyleName
from intone_platform.cluster.parallel_tasks import map_chunks
from intone_platform.data.shards import Shards
from intone_platform.data.speaker_index import IndexedClip, read_clips

_CLIPS_PER_TASK, _CLIPS_PER_BATCH = 1024, 16
# The styles [B, size] of some clips. It is sent to other processes, and so must be small.
StylesOf = Callable[[Sequence[np.ndarray]], Tensor]
Model = TypeVar("Model", bound=nn.Module)


def copy_with_parts(model: Model, parts: Collection[str]) -> Model:
    """A copy in which every other part is None."""
    others = {id(part): None for name, part in model.named_children() if name not in parts}
    return copy.deepcopy(model, others)


def compute_voices(
    shards: Shards, styles_of: StylesOf
) -> tuple[list[Speaker], dict[StyleName, Tensor]]:
    """The speakers, and the mean style of each speaker and of each of its emotions."""
    # Clips of similar lengths need little padding.
    clips = sorted(shards.speakers.clips, key=lambda clip: clip.size)
    embed = functools.partial(_embed, shards.folder, styles_of)
    embedded = np.concatenate(
        list(map_chunks(embed, clips, _CLIPS_PER_TASK, shards.visibility_marker))
    )
    rows: dict[StyleName, list[int]] = defaultdict(list)
    for row, clip in enumerate(clips):
        for emotion in {None, clip.emotion or None}:
            rows[clip.speaker, emotion].append(row)
    styles = {name: torch.from_numpy(embedded[indices].mean(0)) for name, indices in rows.items()}
    languages = {clip.speaker: clip.language for clip in reversed(shards.speakers.clips)}
    speakers = {name: Speaker(name=name, language=languages[name]) for name in sorted(languages)}
    for name, emotion in sorted((name, emotion) for name, emotion in styles if emotion):
        speakers[name].emotions.append(emotion)
        if emotion == "neutral":
            styles[name, None] = styles[name, emotion]
    return list(speakers.values()), styles


@torch.no_grad()
def _embed(folder: Path, styles_of: StylesOf, clips: Sequence[IndexedClip]) -> np.ndarray:
    starts = range(0, len(clips), _CLIPS_PER_BATCH)
    batches = (read_clips(folder, clips[at : at + _CLIPS_PER_BATCH]) for at in starts)
    return torch.cat([styles_of(list(map(decode_flac, batch))) for batch in batches]).numpy()
