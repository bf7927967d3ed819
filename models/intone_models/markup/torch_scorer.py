"""Score windows with a markup model's own modules."""

import threading
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from intone_models.bundles.card import Card
from intone_models.markup.bundle import read_network
from intone_models.markup.network import Batch, MarkupNetwork, Statistics
from intone_models.markup.passage import Passage
from intone_models.markup.window_scorer import LabelStatistics


class TorchScorer:
    def __init__(self, network: MarkupNetwork) -> None:
        self._network, self.config, self.attributes = network, network.config, network.attributes
        self.places_breaks = "breaks" in network.loss_names
        self.statistics = _as_arrays(network.statistics)
        self.raw_statistics = _as_arrays(network.raw_statistics) if self.config.is_raw else None
        # The cascade's adapters share one base model, and only one can be active at a time.
        self._lock = threading.Lock()

    def chances(self, window: Passage) -> np.ndarray:
        return self._mean(
            window, lambda b: self._network.break_logits(b).scores.sigmoid()[..., None]
        )

    def values(self, window: Passage) -> np.ndarray:
        return self._mean(window, lambda batch: self._network.values(batch).scores)

    @torch.no_grad()
    def _mean(self, window: Passage, score: Callable[[Batch], Tensor]) -> np.ndarray:
        """[words, K], from a function that gives [..., words, K]."""
        device = self._network.statistics.median.device
        with self._lock:
            batch = self._network.batch([window])
            scores = score({name: value.to(device) for name, value in batch.items()}).float()
        return scores.flatten(0, -3).mean(0).cpu().numpy()


def _as_arrays(statistics: Statistics) -> LabelStatistics:
    return LabelStatistics(*(getattr(statistics, n).cpu().numpy() for n in LabelStatistics._fields))


def load_scorers(folder: Path, card: Card, device: str) -> list[TorchScorer]:
    """The model's, and that of any tagger beside it."""
    network = read_network(folder, card).to(device)
    # A cascade's base is read now. In a service, the first call would hold up every request.
    getattr(network, "language_model", None)
    return [TorchScorer(each) for each in (network, getattr(network, "tagger", None)) if each]
