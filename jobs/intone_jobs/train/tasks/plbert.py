"""Pre-train PL-BERT."""

from pathlib import Path
from typing import Any

from torch import Tensor

from intone_models.audio import SAMPLE_RATE
from intone_models.bundles.arrays import part_of
from intone_models.bundles.card import WEIGHTS, Card, read_card, write_card
from intone_models.bundles.weights import load_parts, read_tensors, write_tensors
from intone_models.errors import InputError
from intone_models.oscilla.plbert.pretraining import (
    COLUMNS,
    KIND,
    LOSSES,
    PlBertPretraining,
    PretrainingConfig,
    collate,
)
from intone_platform.data.shards import Row, Shards
from intone_platform.training.task import Batch, Pass, Task


class PlBertTask(Task):
    config_type = PretrainingConfig
    columns = COLUMNS
    loss_names = LOSSES
    model: PlBertPretraining

    def __init__(self, config: PretrainingConfig) -> None:
        self.model = PlBertPretraining(config)

    @classmethod
    def inherit_settings(cls, settings: dict[str, Any], bundle: Path) -> dict[str, Any]:
        card = read_card(bundle)
        if card.kind != KIND:
            raise InputError(f"{bundle} holds a {card.kind!r} model, and not a PL-BERT")
        return settings | card.model

    def collate(self, rows: list[Row]) -> Batch:
        return collate(rows, self.model.config)

    def losses(self, batch: Batch, turn: Pass) -> dict[str, Tensor]:
        return self.model(batch)

    def export(self, bundle: Path, shards: Shards) -> None:
        write_tensors(bundle / WEIGHTS, self.model.state_dict())
        settings = self.model.config.model_dump(mode="json")
        write_card(bundle, Card(kind=KIND, sample_rate=SAMPLE_RATE, model=settings))

    def load(self, bundle: Path) -> set[str]:
        """An imported PL-BERT has no heads, so they train from scratch."""
        weights = read_tensors(bundle / WEIGHTS)
        parts = {"bert", *map(part_of, weights)}
        load_parts(self.model, parts, weights, bundle)
        return parts
