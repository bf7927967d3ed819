"""An optimiser's state by parameter, which loads on any number of workers and at any ZeRO stage.

ZeRO gives its optimiser flat tensors, which hold stretches of the parameters. A worker saves the
state of each stretch as `PARAMETER/KEY@START`, and takes what it needs from all that were saved.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import torch
import torch.distributed as dist
from torch import Tensor, nn

# These have a value for each element. Any other state, such as a count, is saved whole.
_BY_ELEMENT = {"exp_avg", "exp_avg_sq", "momentum_buffer", "mean", "square"}


class _Stretch(NamedTuple):
    # The optimiser's own tensor, and where the stretch begins in it and in the parameter.
    holder: Tensor
    offset: int
    start: int
    length: int


class OptimiserState:
    def __init__(
        self, engine: Any, optimiser: torch.optim.Optimizer, named: Mapping[str, nn.Parameter]
    ) -> None:
        self.state, self.is_divided = optimiser.state, engine.zero_optimization()
        stretches = {name: _stretch(engine, parameter) for name, parameter in named.items()}
        self.stretches = {name: own for name, own in stretches.items() if own and own.length > 0}

    def saved(self) -> dict[str, Tensor]:
        if dist.get_rank() and not self.is_divided:
            return {}
        tensors = {}
        for name, (holder, offset, start, length) in self.stretches.items():
            for key, value in self.state.get(holder, {}).items():
                if key in _BY_ELEMENT:
                    key, value = f"{key}@{start}", value.flatten()[offset : offset + length]
                tensors[f"{name}/{key}"] = torch.as_tensor(value).to("cpu", copy=True)
        return tensors

    def load(self, saved: Mapping[str, Tensor]) -> None:
        """Take this worker's part of what one worker saved."""
        by_name = defaultdict(list)
        for entry, value in saved.items():
            name, _, key = entry.rpartition("/")
            by_name[name].append((*key.partition("@")[::2], value))
        for name, (holder, offset, start, length) in self.stretches.items():
            for key, saved_from, value in by_name[name]:
                state = self.state[holder]
                if not saved_from:
                    whole = value.item() if value.dtype == torch.int64 else value.to(holder.device)
                    # Parameters that missed a step share one count once ZeRO joins them.
                    state[key] = max(state[key], whole) if key == "step" and key in state else whole
                    continue
                if key not in state:
                    state[key] = holder.new_zeros(holder.shape)
                first = int(saved_from)
                low, high = max(first, start), min(first + len(value), start + length)
                if low < high:
                    target = state[key].view(-1)[offset + low - start : offset + high - start]
                    target.copy_(value[low - first : high - first])


def _stretch(engine: Any, parameter: Any) -> _Stretch | None:
    zero = engine.optimizer
    if not engine.zero_optimization():
        return _Stretch(parameter, 0, 0, parameter.numel())
    if engine.zero_optimization_stage() == 3:
        group, offset, each = zero.grad_position[zero.get_param_id(parameter)]
        start = dist.get_rank() * each
        length = min(each, parameter.ds_numel - start)
        return _Stretch(zero.fp32_partitioned_groups_flat[group], offset, start, length)
    if (mapping := parameter._hp_mapping) is None:
        return None
    holder = zero.single_partition_of_fp32_groups[mapping.param_group_index]
    inside = mapping.lp_fragment_address
    return _Stretch(holder, mapping.hp_fragment_address.start, inside.start, inside.numel)
