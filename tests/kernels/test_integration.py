"""The ops under torch.compile and autocast, and the CPU path's promises."""

import os
import subprocess
import sys

import pytest
import torch

from intone_kernels import adain_activation, oscilla
from support.kernels import assert_near, results
from support.losses import LOSSES, loss_inputs

DEVICE = "cuda" if torch.cuda.is_available() else "cpu"
NAMES = ["oscilla", "adain", *LOSSES]


def case(name, size):
    if name in LOSSES:
        return LOSSES[name][0], loss_inputs(name, size, 6, device=DEVICE)
    x, alpha = torch.randn(2, 3, size, device=DEVICE), torch.randn(3, device=DEVICE)
    if name == "oscilla":
        return oscilla, [x, alpha]
    return adain_activation, [x, *torch.randn(2, 2, 3, device=DEVICE), alpha]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("backend", ["aot_eager", pytest.param("inductor", marks=pytest.mark.slow)])
def test_a_new_size_does_not_recompile(name, backend):
    torch.compiler.reset()
    function = case(name, 5)[0]
    compiled = torch.compile(function, fullgraph=True, dynamic=True, backend=backend)
    for size, stance in ((9, "default"), (13, "fail_on_recompile")):
        inputs = case(name, size)[1]
        with torch.compiler.set_stance(stance):
            assert_near(results(compiled, inputs), results(function, inputs), 1e-6)


@pytest.mark.parametrize("name", NAMES)
def test_autocast(name):
    function, inputs = case(name, 11)
    with torch.autocast(DEVICE, torch.bfloat16):
        actual = results(function, inputs)
        compiled = results(torch.compile(function, fullgraph=True, backend="aot_eager"), inputs)
    assert {result.dtype for result in actual} == {torch.float32}
    assert_near(actual, results(function, inputs), 0 if DEVICE == "cpu" else 5e-2)
    assert_near(compiled, actual, 1e-6)


def test_the_ops_pass_pytorchs_own_checks():
    ops, leaves = torch.ops.intone, lambda name: [x.requires_grad_() for x in case(name, 7)[1]]
    for op, arguments in {
        ops.oscilla: leaves("oscilla"),
        ops.adain_activation: [*leaves("adain"), torch.tensor([7, 3], device=DEVICE), True, 1e-5],
        ops.info_nce: [*leaves("multi_positive"), [0.5, 0.5], False],
        ops.siglip_loss: [*leaves("siglip"), True, False],
    }.items():
        checks = ("test_schema", "test_autograd_registration", "test_faketensor")
        assert set(torch.library.opcheck(op.default, arguments, test_utils=checks).values()) == {
            "SUCCESS"
        }


def test_the_cpu_path_needs_no_compiler_compiles_once_and_keeps_to_its_threads():
    script = """
import sys, numba, torch
from intone_kernels import oscilla
torch.set_num_threads(1)
for shape, dtype in [((1, 1, 1), torch.float), ((2, 3, 50), torch.bfloat16), ((4, 1, 7), None)]:
    x = torch.randn(shape, dtype=dtype, requires_grad=True)
    oscilla(x, torch.ones(shape[1])).sum().backward()
from intone_kernels.cpu.oscilla import _backward, _forward
assert len(_forward.signatures) == len(_backward.signatures) == 1
assert numba.get_num_threads() == torch.get_num_threads() == 1
assert not {"triton", "torch._dynamo"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], env=os.environ | {"PATH": ""}, check=True)
