"""Other clips of each speaker, on which the prediction of a style from text is conditioned."""

import zlib
from collections import defaultdict

import torch
from torch import Tensor, nn

from intone_models.audio import SAMPLE_RATE
from intone_models.audio.read import decode_flac
from intone_models.layers.masking import pad_rows
from intone_models.oscilla.batch import FRAME_MULTIPLE
from intone_platform.shards import Row, Shards
from intone_platform.training.task import Batch

GROUP = ("speaker", "emotion")
_CLIPS_IN_ALL, _CLIPS_OF_A_GROUP = 4096, (2, 64)
_SECONDS = 3


class ReferenceClips:
    """A few training clips of each speaker in each emotion, kept as mels on every worker."""

    def __init__(self, shards: Shards, mel: nn.Module) -> None:
        self.by, self.mel = shards.present(GROUP), mel
        fewest, most = _CLIPS_OF_A_GROUP
        each = min(max(_CLIPS_IN_ALL // len(shards.count_groups(self.by)), fewest), most)
        self.clips: dict[tuple[str, ...], dict[str, Tensor]] = defaultdict(dict)
        for row in shards.sample_groups(self.by, each, ("id", "audio")):
            self.clips[self._group(row)][row["id"]] = self._analyse(row)

    def collate(self, rows: list[Row]) -> Batch:
        """reference [B, T, mels] and its lengths [B]."""
        mels = [self._choose(row).numpy() for row in rows]
        lengths = torch.tensor([len(mel) for mel in mels])
        return {"reference": pad_rows(mels, FRAME_MULTIPLE), "reference_lengths": lengths}

    def _choose(self, row: Row) -> Tensor:
        """A row that is alone in its group, as an unseen speaker's is, is its own reference."""
        group = self.clips.get(self._group(row), {})
        others = [mel for name, mel in group.items() if name != row["id"]]
        if not others:
            return self._analyse(row)
        return others[zlib.crc32(row["id"].encode()) % len(others)]

    def _group(self, row: Row) -> tuple[str, ...]:
        return tuple(row[name] for name in self.by)

    def _analyse(self, row: Row) -> Tensor:
        samples = torch.from_numpy(decode_flac(row["audio"])[: _SECONDS * SAMPLE_RATE])
        return self.mel(samples[None])[0].T.half()
