"""Each internal of DeepSpeed that the platform uses, against real engines on the CPU.

The checks run in a process of their own, since DeepSpeed keeps the first process group it finds.
"""

import os
import subprocess
import sys

import torch
import torch.distributed as dist

from intone_platform import deepspeed_internals


def test_deepspeed_has_the_internals_that_the_platform_uses():
    worker = {"RANK": "0", "WORLD_SIZE": "1", "LOCAL_RANK": "0", "DS_ACCELERATOR": "cpu"}
    done = subprocess.run(
        [sys.executable, __file__], env=os.environ | worker, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def new_engine(zero_stage):
    import deepspeed

    model = torch.nn.Sequential(torch.nn.Linear(3, 5), torch.nn.Linear(5, 2))
    optimiser = torch.optim.AdamW(model.parameters())
    config = {
        "train_micro_batch_size_per_gpu": 1,
        "zero_force_ds_cpu_optimizer": False,
        "zero_optimization": {"stage": zero_stage, "reduce_bucket_size": 1000},
    }
    return deepspeed.initialize(model=model, optimizer=optimiser, config=config)[0], optimiser


def take_a_step(engine):
    engine.backward(engine(torch.randn(4, 3)).square().sum())
    engine.step()


def check_the_shared_memory_op_is_not_built():
    from deepspeed import ops
    from deepspeed.comm.torch import build_shm_op

    assert "deepspeed_shm_comm" in ops.__compatible_ops__
    deepspeed_internals.disable_shared_memory_op()
    assert build_shm_op() is None


def check_the_all_reduce_is_left_out():
    (engine, _), reductions = new_engine(0), []
    engine.buffered_allreduce_fallback = lambda **options: reductions.append(options)
    take_a_step(engine)
    assert len(reductions) == 1
    deepspeed_internals.disable_gradient_all_reduce(engine)
    take_a_step(engine)
    assert len(reductions) == 1


def check_fragments_hold_the_state_that_the_public_function_gives(zero_stage):
    from deepspeed.utils import safe_get_full_optimizer_state

    engine, optimiser = new_engine(zero_stage)
    take_a_step(engine)
    for parameter in engine.module.parameters():
        tensor, offset, start, length = deepspeed_internals.local_fragment(engine, parameter)
        expected = safe_get_full_optimizer_state(parameter, "exp_avg").flatten()
        assert start == 0 and expected.any()
        assert optimiser.state[tensor]["exp_avg"][offset : offset + length].equal(expected)
    engine.destroy()


if __name__ == "__main__":
    dist.init_process_group("gloo", store=dist.HashStore(), rank=0, world_size=1)
    check_the_shared_memory_op_is_not_built()
    check_the_all_reduce_is_left_out()
    for stage in (1, 2, 3):
        check_fragments_hold_the_state_that_the_public_function_gives(stage)
