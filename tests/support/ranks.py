"""One of two processes that share a contrastive batch: `python -m support.ranks RANK FOLDER`."""

import functools
import sys

import pytest
import torch
import torch.distributed as dist

from support.kernels import assert_near, interpret_triton, results
from support.losses import LOSSES, loss_inputs

ROWS = 45


def compare(name, rank, cut, device, function):
    torch.manual_seed(0)
    a, b, *scalars = whole = loss_inputs(name, ROWS, 12, device=device)
    expected = results(LOSSES[name][1], [x.double() for x in whole])

    def own(x):
        return x.unflatten(0, (-1, ROWS))[:, [slice(cut), slice(cut, None)][rank]].flatten(0, 1)

    # Unequal weights with a mean of 1, as a loop gives to ranks with unequal batches.
    found = results(function, [own(a), own(b), *scalars], torch.tensor([0.5, 1.5][rank]))
    # Data-parallel training averages over ranks, and only this rank has these rows.
    averaged = [found[0], found[1] / 2, found[2] / 2, *found[3:]]
    assert_near(averaged, [expected[0], own(expected[1]), own(expected[2]), *expected[3:]], 2e-5)


def main(rank, folder):
    dist.init_process_group("gloo", f"file://{folder}/store", rank=rank, world_size=2)
    for name, (fused, reference) in LOSSES.items():
        for cut in (0, 1, 33):
            compare(name, rank, cut, "cpu", fused)
        compare(name, rank, 20, "cpu", torch.compile(fused, fullgraph=True, backend="aot_eager"))
        torch.manual_seed(rank)
        inputs, alone = loss_inputs(name, 5 + rank, 4), functools.partial(fused, across_ranks=False)
        assert_near(results(alone, inputs), results(reference, inputs), 2e-5)
    device = "cuda" if torch.cuda.is_available() else "cpu"
    if device == "cpu":
        interpret_triton(pytest.MonkeyPatch())
    for name, (fused, _) in LOSSES.items():
        for cut in (0, 33):
            compare(name, rank, cut, device, fused)
    dist.destroy_process_group()


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2])
