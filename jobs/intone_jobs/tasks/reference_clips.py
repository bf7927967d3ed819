"""Other clips of each speaker, which tell a model who speaks without telling it the answer."""

import zlib
from collections import defaultdict
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from intone_models.audio import SAMPLE_RATE
from intone_models.audio.read import decode_flac
from intone_models.layers.masking import pad_rows
from intone_models.oscilla.batch import FRAME_MULTIPLE
from intone_models.prosody_encoder.config import SpeakerConfig
from intone_models.prosody_encoder.speakers import SpeakerFeatures
from intone_platform.shards import Row, Shards
from intone_platform.training.task import Batch

GROUP = ("speaker", "emotion")
_CLIPS_IN_ALL, _CLIPS_OF_A_GROUP = 4096, (2, 64)
_SECONDS = 3


class ReferenceClips:
    """A few training clips of each speaker in each emotion, kept as features on every worker."""

    def __init__(
        self, shards: Shards, features: Callable[[np.ndarray], Tensor], seconds: int = _SECONDS
    ) -> None:
        self.by, self.features, self.seconds = shards.present(GROUP), features, seconds
        fewest, most = _CLIPS_OF_A_GROUP
        each = min(max(_CLIPS_IN_ALL // max(len(shards.count_groups(self.by)), 1), fewest), most)
        self.clips: dict[tuple[str, ...], dict[str, np.ndarray]] = defaultdict(dict)
        for row in shards.sample_groups(self.by, each, ("id", "audio")):
            self.clips[self._group(row)][row["id"]] = self._analyse(row)

    def collate(self, rows: list[Row]) -> Batch:
        """reference [B, T, C] and its lengths [B]."""
        chosen = [self._choose(row) for row in rows]
        lengths = torch.tensor([len(features) for features in chosen])
        padded = [own if len(own) else np.zeros((1, own.shape[1])) for own in chosen]
        return {"reference": pad_rows(padded, FRAME_MULTIPLE), "reference_lengths": lengths}

    def _choose(self, row: Row) -> np.ndarray:
        """A row that is alone in its group, as an unseen speaker's is, is its own reference."""
        if not (others := self._others(row, self._group(row))):
            return self._analyse(row)
        return others[zlib.crc32(row["id"].encode()) % len(others)]

    def _others(self, row: Row, group: tuple[str, ...]) -> list[np.ndarray]:
        return [own for name, own in self.clips.get(group, {}).items() if name != row["id"]]

    def _group(self, row: Row) -> tuple[str, ...]:
        return tuple(row[name] for name in self.by)

    def _analyse(self, row: Row) -> np.ndarray:
        samples = decode_flac(row["audio"])[: self.seconds * SAMPLE_RATE]
        return self.features(samples).half().numpy()


class OtherClips(ReferenceClips):
    """Never the row itself, whose prosody the encoder would copy. A lone speaker is unknown."""

    def __init__(self, shards: Shards, config: SpeakerConfig) -> None:
        features = SpeakerFeatures(config)
        # An embedding takes no more room for a longer clip.
        super().__init__(shards, features, 10 if config.wespeaker else _SECONDS)
        self.nothing = np.zeros((0, features.channels))

    def _choose(self, row: Row) -> np.ndarray:
        others = self._others(row, self._group(row)) or [
            own for g in self.clips if g[0] == row["speaker"] for own in self._others(row, g)
        ]
        draw = row.get("draw", zlib.crc32(row["id"].encode()))
        return others[draw % len(others)] if others else self.nothing
