"""Every internal of DeepSpeed that the platform uses, each with the reason it has no public way.

`tests/platform/test_deepspeed_internals.py` fails when an upgrade changes one of them.
"""

from typing import Any, NamedTuple

import torch.distributed as dist
from torch import Tensor


class Fragment(NamedTuple):
    """The consecutive elements of a parameter whose optimiser state one worker holds."""

    # The tensor that the optimiser updates, which is also its key in the optimiser's state.
    tensor: Tensor
    # Where the fragment begins in `tensor`, and where in the flattened parameter.
    offset: int
    start: int
    length: int


def local_fragment(engine: Any, parameter: Any) -> Fragment | None:
    """This worker's fragment of `parameter`, which may be empty or None.

    DeepSpeed's `safe_get_*` and `safe_set_*` functions do not say where a worker's part lies in the
    parameter, and cannot set a state that the optimiser's first step has not yet created.
    """
    zero = engine.optimizer
    if not engine.zero_optimization():
        return Fragment(parameter, 0, 0, parameter.numel())
    if engine.zero_optimization_stage() == 3:
        group, offset, per_worker = zero.grad_position[zero.get_param_id(parameter)]
        start = dist.get_rank() * per_worker
        length = min(per_worker, parameter.ds_numel - start)
        return Fragment(zero.fp32_partitioned_groups_flat[group], offset, start, length)
    if (mapping := parameter._hp_mapping) is None:
        return None
    flat = zero.single_partition_of_fp32_groups[mapping.param_group_index]
    in_parameter = mapping.lp_fragment_address
    return Fragment(flat, mapping.hp_fragment_address.start, in_parameter.start, in_parameter.numel)


def disable_shared_memory_op() -> None:
    """Skip an op that only inference uses, and that takes a C++ compiler and a minute to build.

    On a CPU, DeepSpeed builds it whenever this table calls it compatible.
    """
    # DeepSpeed picks its device when it is imported, so only a worker may import it.
    import deepspeed

    deepspeed.ops.__compatible_ops__["deepspeed_shm_comm"] = False


def disable_gradient_all_reduce(engine: Any) -> None:
    """With one worker, the reduction only copies every gradient out and back.

    The public `no_sync` forbids `engine.step` within its block.
    """
    engine.enable_backward_allreduce = False
