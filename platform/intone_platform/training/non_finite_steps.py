"""Steps whose loss or gradient is not finite, which all workers skip together."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import torch
import torch.distributed as dist
from torch import Tensor

from intone_platform.errors import JobError
from intone_platform.training.batch_loader import MicroBatch
from intone_platform.training.checkpoint import RunState
from intone_platform.training.recipe import Recipe

_NAMES_SHOWN = 40


def nan_unless_finite(objective: Tensor, losses: Mapping[str, Tensor]) -> Tensor:
    """`objective`, or NaN if any loss is not finite.

    The gradients' all-reduce spreads the NaN, so all workers skip the step with no extra message.
    """
    is_finite = torch.cat([loss.detach().flatten().float() for loss in losses.values()]).isfinite()
    return objective * torch.where(is_finite.all(), 1.0, torch.nan)


class GradientGuard:
    """Without ZeRO, does what ZeRO would: clips the gradient, and skips it if it is not finite.

    One norm serves both. DeepSpeed's own clipping would take another, a tensor at a time.
    """

    def __init__(self, optimiser: torch.optim.Optimizer, clip_norm: float) -> None:
        self.has_skipped, self.clip_norm = False, clip_norm
        optimiser.register_step_pre_hook(self._check)

    def _check(self, optimiser: torch.optim.Optimizer, *arguments: Any) -> None:
        parameters = [p for group in optimiser.param_groups for p in group["params"]]
        gradients = [p.grad for p in parameters if p.grad is not None]
        norm = torch.nn.utils.get_total_norm(gradients)
        self.has_skipped = not math.isfinite(size := norm.item())
        if self.has_skipped:
            optimiser.zero_grad(set_to_none=True)
        elif 0 < self.clip_norm < size:
            torch.nn.utils.clip_grads_with_norm_(parameters, self.clip_norm, norm)


def record_skipped_step(
    state: RunState, recipe: Recipe, batches: Sequence[MicroBatch], by_row: Mapping[str, Tensor]
) -> str:
    """Every worker must call this. Returns a warning, or stops the job after a run of skips."""
    ids = [name for batch in batches for name in batch.ids]
    non_finite = {name: ~values.isfinite() for name, values in by_row.items()}
    rows = torch.stack(list(non_finite.values())).any(0).nonzero().flatten().tolist()
    report = (
        [name for name, mask in non_finite.items() if mask.any()],
        [ids[row] for row in rows],
        ids,
    )
    reports: list[Any] = [None] * dist.get_world_size()
    dist.all_gather_object(reports, report)
    losses, suspects, all_ids = (
        sorted({n for report in reports for n in report[i]}) for i in range(3)
    )
    state.skipped += 1
    state.suspects.append(suspects or all_ids)
    cause = f"these losses are not finite: {', '.join(losses)}"
    cause = cause if losses else "the gradient is not finite"
    in_a_row = len(state.suspects)
    is_whole_stage = in_a_row == state.step and state.fraction(recipe) == 1
    if in_a_row > recipe.engine.most_skips or is_whole_stage:
        names = _listed(list(dict.fromkeys(name for step in state.suspects for name in step)))
        raise JobError(
            f"at step {state.global_step}, {cause}. That makes {in_a_row} in a row, with the "
            f"utterances {names}"
        )
    return f"skipped step {state.global_step}, as {cause}; see {_listed(state.suspects[-1])}"


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + f" and {more} more" * (more > 0)
