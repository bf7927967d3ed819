"""Reference clips: other clips of a row's speaker, which give the voice but not the target."""

import threading
import zlib
from collections import defaultdict
from collections.abc import Callable

import numpy as np
import torch
from cachetools import LRUCache
from torch import Tensor

from intone_models.audio import SAMPLE_RATE
from intone_models.audio.read import decode_flac
from intone_models.layers.masking import pad_rows
from intone_models.oscilla.batch import FRAME_MULTIPLE
from intone_models.prosody_encoder.config import SpeakerConfig
from intone_models.prosody_encoder.speakers import SpeakerFeatures
from intone_platform.data.shards import Row, Shards
from intone_platform.data.speaker_index import IndexedClip, read_clips
from intone_platform.training.task import Batch

GROUP = ("speaker", "emotion")
# The spectrograms of 16,384 clips fit, which is as many as an index usually has.
_SECONDS, _CACHE_BYTES = 3, 640 << 20


def collate_references(features: list[np.ndarray]) -> Batch:
    """reference [B, T, C] and its lengths [B], of each row's features [T, C]."""
    lengths = torch.tensor([len(array) for array in features])
    padded = [array if len(array) else np.zeros((1, array.shape[1])) for array in features]
    return {"reference": pad_rows(padded, FRAME_MULTIPLE), "reference_lengths": lengths}


class ReferenceClips:
    """A few training clips of each speaker in each emotion. One is read when it is first drawn."""

    def __init__(
        self, shards: Shards, features: Callable[[np.ndarray], Tensor], seconds: int = _SECONDS
    ) -> None:
        self.folder, self.features, self.seconds = shards.folder, features, seconds
        self.by_speaker: dict[str, list[IndexedClip]] = defaultdict(list)
        for clip in shards.speakers.clips:
            self.by_speaker[clip.speaker].append(clip)
        self._cache: LRUCache[IndexedClip, np.ndarray] = LRUCache(_CACHE_BYTES, lambda x: x.nbytes)
        self._lock = threading.Lock()

    def collate(self, rows: list[Row]) -> Batch:
        chosen = list(map(self._choose, rows))
        with self._lock:
            cached = {clip: self._cache.get(clip) for clip in chosen if clip}
        missing = [clip for clip, features in cached.items() if features is None]
        read = dict(zip(missing, map(self._analyse, read_clips(self.folder, missing)), strict=True))
        with self._lock:
            self._cache.update(read)
        known = {clip: array for clip, array in cached.items() if array is not None} | read
        pairs = zip(rows, chosen, strict=True)
        return collate_references(
            [known[clip] if clip else self._fallback(row) for row, clip in pairs]
        )

    def _choose(self, row: Row) -> IndexedClip | None:
        others = self._same_emotion(row)
        return others[zlib.crc32(row["id"].encode()) % len(others)] if others else None

    def _fallback(self, row: Row) -> np.ndarray:
        """A row that is alone in its group, as an unseen speaker's is, is its own reference."""
        return self._analyse(row["audio"])

    def _same_speaker(self, row: Row) -> list[IndexedClip]:
        return [clip for clip in self.by_speaker.get(row["speaker"], ()) if clip.id != row["id"]]

    def _same_emotion(self, row: Row) -> list[IndexedClip]:
        return [
            clip for clip in self._same_speaker(row) if clip.emotion == (row.get("emotion") or "")
        ]

    def _analyse(self, flac: bytes) -> np.ndarray:
        return self.features(decode_flac(flac)[: self.seconds * SAMPLE_RATE]).half().numpy()


class OtherClips(ReferenceClips):
    """Never uses the row itself, whose prosody the encoder would copy.

    A row whose speaker has no other clip gets an empty reference: an unknown speaker.
    """

    def __init__(self, shards: Shards, config: SpeakerConfig) -> None:
        features = SpeakerFeatures(config)
        # An embedding takes no more memory for a longer clip.
        super().__init__(shards, features, 10 if config.wespeaker else _SECONDS)
        self.channels = features.channels

    def _choose(self, row: Row) -> IndexedClip | None:
        others = self._same_emotion(row) or self._same_speaker(row)
        draw = row.get("draw", zlib.crc32(row["id"].encode()))
        return others[draw % len(others)] if others else None

    def _fallback(self, row: Row) -> np.ndarray:
        return np.zeros((0, self.channels))
