"""An optimiser's state by parameter, which loads on any number of workers and at any ZeRO stage.

ZeRO gives its optimiser flat tensors, which hold fragments of the parameters. A worker saves the
state of each fragment as `PARAMETER/KEY@START`, and takes what it needs from all that were saved.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import torch
import torch.distributed as dist
from torch import Tensor, nn

from intone_platform.deepspeed_internals import local_fragment

# These have a value for each element. Any other state, such as a count, is saved whole.
_ELEMENTWISE_KEYS = {"exp_avg", "exp_avg_sq", "momentum_buffer", "mean", "square"}


class OptimiserState:
    def __init__(
        self, engine: Any, optimiser: torch.optim.Optimizer, named: Mapping[str, nn.Parameter]
    ) -> None:
        self.state, self.is_partitioned = optimiser.state, engine.zero_optimization()
        fragments = {name: local_fragment(engine, parameter) for name, parameter in named.items()}
        self.fragments = {
            name: part for name, part in fragments.items() if part and part.length > 0
        }

    def tensors(self) -> dict[str, Tensor]:
        """What this worker saves. Without ZeRO, only the first saves anything."""
        if dist.get_rank() and not self.is_partitioned:
            return {}
        tensors = {}
        for name, (tensor, offset, start, length) in self.fragments.items():
            for key, value in self.state.get(tensor, {}).items():
                if key in _ELEMENTWISE_KEYS:
                    key, value = f"{key}@{start}", value.flatten()[offset : offset + length]
                tensors[f"{name}/{key}"] = torch.as_tensor(value).to("cpu", copy=True)
        return tensors

    def load(self, saved: Mapping[str, Tensor]) -> None:
        """Take this worker's part of what one worker saved."""
        by_name = defaultdict(list)
        for entry, value in saved.items():
            name, _, key = entry.rpartition("/")
            by_name[name].append((*key.partition("@")[::2], value))
        for name, (tensor, offset, start, length) in self.fragments.items():
            for key, saved_from, value in by_name[name]:
                state = self.state[tensor]
                if not saved_from:
                    whole = value.item() if value.dtype == torch.int64 else value.to(tensor.device)
                    # Parameters that missed a step share one count once ZeRO joins them.
                    state[key] = max(state[key], whole) if key == "step" and key in state else whole
                    continue
                if key not in state:
                    state[key] = tensor.new_zeros(tensor.shape)
                first = int(saved_from)
                low, high = max(first, start), min(first + len(value), start + length)
                if low < high:
                    target = state[key].view(-1)[offset + low - start : offset + high - start]
                    target.copy_(value[low - first : high - first])
