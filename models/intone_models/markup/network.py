"""What every trained markup model shares: its batches, its label statistics and its losses."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from intone_models.layers.masking import length_mask
from intone_models.markup import ATTRIBUTES, MAX_WORDS
from intone_models.markup.config import CARRY_DECAY, MarkupConfig
from intone_models.markup.passage import Passage
from intone_models.text.words import pack

Batch = dict[str, Tensor]
_FILLS = {"breaks": 0, "ends": 0, "values": torch.nan, "log_ratios": torch.nan}


class Output(NamedTuple):
    """A leading dimension is for the members of an ensemble, which train independently."""

    scores: Tensor
    # Added to the loss in training.
    penalty: Tensor | float = 0.0


class Statistics(nn.Module):
    """Of the training labels, each [ATTRIBUTES] or [LOG_RATIOS]. A constant predicts the median."""

    median: Tensor
    spread: Tensor
    low: Tensor
    high: Tensor
    # [ATTRIBUTES + 1]: the labels of each kind in an average row, and then its words.
    counts: Tensor

    def __init__(self) -> None:
        super().__init__()
        for name in ("median", "spread", "low", "high"):
            self.register_buffer(name, torch.zeros(len(ATTRIBUTES)))
        self.register_buffer("counts", torch.zeros(len(ATTRIBUTES) + 1))

    def fit(self, rows: Sequence[np.ndarray]) -> None:
        values = np.concatenate(rows)
        for index, column in enumerate(values.T):
            if len(known := column[np.isfinite(column)]):
                low, median, high = np.quantile(known, [0.01, 0.5, 0.99])
                self.low[index], self.median[index], self.high[index] = low, median, high
                # A few very long pauses would otherwise make all the others look alike.
                self.spread[index] = float(known.clip(low, high).std())
            self.counts[index] = len(known) / len(rows)
        self.counts[-1] = len(values) / len(rows)

    def standardise(self, values: Tensor) -> Tensor:
        return (values.clamp(self.low, self.high) - self.median) / self.spread.clamp(min=1e-3)


class MarkupNetwork(nn.Module):
    config_type: ClassVar[type[MarkupConfig]]
    # "breaks" if it places them, and "prosody" if it gives the first `attributes` values.
    loss_names: ClassVar[tuple[str, ...]] = ("breaks", "prosody")
    attributes = len(ATTRIBUTES)

    def __init__(self, config: MarkupConfig) -> None:
        super().__init__()
        self.config: Any = config
        self.statistics = Statistics()
        if config.is_raw:
            self.raw_statistics = Statistics()
            # The lengthening follows the break, so a model that gives no break gives neither.
            self.attributes += self.attributes == len(ATTRIBUTES)

    def fit_statistics(self, passages: Sequence[Passage]) -> None:
        self.statistics.fit([passage.values for passage in passages])
        if self.config.is_raw:
            self.raw_statistics.fit([passage.log_ratios for passage in passages])

    def encode(self, passages: Sequence[Passage]) -> Batch:
        """The model's inputs. Only those that `values` reads may depend on the breaks."""
        raise NotImplementedError

    def break_logits(self, batch: Batch) -> Output:
        """[B, words]."""
        raise NotImplementedError

    def values(self, batch: Batch) -> Output:
        """Standardised [B, words, attributes], which count at each phrase's last word."""
        raise NotImplementedError

    def pieces(self, passage: Passage) -> list[Passage]:
        """The training examples that one row is split into."""
        return [passage[part] for part in pack(passage.words, MAX_WORDS)]

    def save_base(self, folder: Path) -> None:
        """Write what the model needs of a pretrained one, beyond its own state."""

    def batch(self, passages: Sequence[Passage]) -> Batch:
        labels = {
            name: padded((getattr(passage, name) for passage in passages), fill)
            for name, fill in _FILLS.items()
        }
        labels |= {name: labels[name].float() for name in ("values", "log_ratios")}
        return {
            **labels,
            "lengths": torch.tensor(list(map(len, passages))),
            **self.encode(passages),
        }

    def collate(self, rows: Sequence[Passage]) -> Batch:
        pieces = [self.pieces(row) for row in rows]
        # [rows, pieces]. However a row was cut, and however often it recurs, it counts once.
        weights = [
            torch.full((1, len(row_pieces)), len(row) / sum(map(len, row_pieces)))
            for row, row_pieces in zip(rows, pieces, strict=True)
        ]
        batch = self.batch([piece for row_pieces in pieces for piece in row_pieces])
        return batch | {"shares": torch.block_diag(*weights)}

    def losses(self, batch: Batch, wanted: Iterable[str]) -> dict[str, Tensor]:
        """Each [rows]. Every label weighs the same, in a short row as in a long one."""
        steps = {
            "breaks": (self.break_logits, self._break_loss),
            "prosody": (self.values, self._value_loss),
        }
        losses = {}
        for name in sorted(wanted):
            predict, loss = steps[name]
            scores, penalty = predict(batch)
            losses[name] = (batch["shares"] * loss(scores.float(), batch)).sum(1)
            losses[name] += penalty if torch.is_grad_enabled() else 0
        return losses

    def _break_loss(self, logits: Tensor, batch: Batch) -> Tensor:
        labels = batch["breaks"].float()
        logits = logits.reshape(-1, *labels.shape)
        errors = nn.functional.binary_cross_entropy_with_logits(
            logits, labels.expand_as(logits), reduction="none"
        )
        mask = length_mask(batch["lengths"], labels.shape[1])[:, 0]
        return (errors.mean(0) * mask).sum(1) / self.statistics.counts[-1]

    def _value_loss(self, scores: Tensor, batch: Batch) -> Tensor:
        """On the values alone: no word, tag or missing label adds to it."""
        targets, counts = self.statistics.standardise(batch["values"]), self.statistics.counts[:-1]
        if self.config.is_raw:
            raw = self.raw_statistics.standardise(batch["log_ratios"])
            targets, counts = (
                _in_head_order(targets, raw),
                _in_head_order(counts, self.raw_statistics.counts[:-1]),
            )
        targets = targets[..., : self.attributes]
        scores = scores.reshape(-1, *targets.shape)
        pair = scores, targets.nan_to_num().expand_as(scores)
        errors = squared = nn.functional.mse_loss(*pair, reduction="none")
        if beta := self.config.robust_beyond:
            errors = nn.functional.smooth_l1_loss(*pair, reduction="none", beta=beta)
        if self.config.is_raw:
            is_break = torch.arange(self.attributes, device=scores.device) == len(ATTRIBUTES) - 1
            errors = errors.where(is_break, squared)
        sums = (errors.mean(0) * targets.isfinite()).sum(1)
        return (sums / counts[: self.attributes].clamp(min=1e-3)).mean(1)


def _in_head_order(paper: Tensor, raw: Tensor) -> Tensor:
    """Raw pitch, rate and volume, the break, and the lengthening."""
    return torch.cat([raw[..., :3], paper[..., 3:], raw[..., 3:]], -1)


def padded(rows: Iterable[Any], fill: float = 0) -> Tensor:
    tensors = list(map(torch.as_tensor, rows))
    return nn.utils.rnn.pad_sequence(tensors, batch_first=True, padding_value=fill)


def phrase_means(states: Tensor, ends: Tensor) -> Tensor:
    """For states [B, words, C], the mean over each word's phrase, by ends [B, words]."""
    number = ends.cumsum(1) - ends.long()
    same_phrase = (number[:, :, None] == number[:, None]).to(states.dtype)
    return same_phrase @ states / same_phrase.sum(2, keepdim=True)


def carry_over(scores: Tensor, ends: Tensor) -> Tensor:
    """[B, words, ATTRIBUTES + 2] -> [B, words, ATTRIBUTES].

    The paper's pitch and rate are moving averages, so most of each comes from earlier phrases.
    """
    number = ends.cumsum(1) - ends.long()
    age = number[:, :, None] - number[:, None]
    weights = (1 - CARRY_DECAY) * CARRY_DECAY ** age.clamp(min=0) * (age >= 0) * ends[:, None]
    direct, carried = scores.float().split([len(ATTRIBUTES), 2], 2)
    return direct + nn.functional.pad(3 * weights @ carried, (0, len(ATTRIBUTES) - 2))
