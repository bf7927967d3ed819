"""Compile every Triton launch for a GPU that need not be here, and print what each one uses.

python -m support.triton_builds TARGET SIZES
"""

import json
import re
import subprocess
import sys
import tempfile

import torch
import triton
from triton.backends.compiler import GPUTarget
from triton.compiler import ASTSource, make_backend
from triton.runtime.jit import JITFunction, create_function_from_signature

from intone_kernels import adain_activation, backends, info_nce, oscilla, siglip_loss

TARGETS = {
    "sm_80": GPUTarget("cuda", 80, 32),
    "sm_90": GPUTarget("cuda", 90, 32),
    "gfx942": GPUTarget("hip", "gfx942", 64),
}
# Triton builds another kernel for sizes that are multiples of 16, and for sizes of 1.
SIZES = {"round": (16, (64, 2048)), "odd": (3, (37, 1031)), "one": (1, (1,))}


def call_every_op(count, lengths):
    for dtype in backends.FUSED_DTYPES:
        alpha, style, one = torch.ones(count), torch.ones(1, count), torch.tensor(1.0)
        for length in lengths:
            x = torch.ones(1, count, length, dtype=dtype, requires_grad=True)
            oscilla(x, alpha).sum().backward()
            for name in ("oscilla", "snake"):
                adain_activation(x, style, style, alpha, activation=name).sum().backward()
        a = torch.ones(count, count, dtype=dtype, requires_grad=True)
        info_nce(a, a, one).backward()
        siglip_loss(a, a, one, one).backward()
        siglip_loss(a.detach(), a.detach(), one, one)


def record_launches(target, sizes):
    """The product's own launches, specialised as Triton would on that GPU."""
    backend, launches = make_backend(target), {}

    def record(kernel, *arguments, grid, warmup, **keywords):
        bind = create_function_from_signature(kernel.signature, kernel.params, backend)
        bound, specialisation, options = bind(*arguments, **keywords)
        packed = kernel._pack_args(backend, keywords, bound, specialisation, options)
        name = f"{kernel.fn.__module__.rpartition('.')[2]}.{kernel.fn.__name__}"
        about = {"kernel": name, "dtype": str(arguments[0].dtype), "config": keywords}
        launches[repr((about, specialisation))] = about, kernel, packed

    JITFunction.run = record
    backends._BY_DEVICE["cpu"] = "triton"
    call_every_op(*sizes)
    return launches.values()


def nvidia_usage(compiled):
    with tempfile.NamedTemporaryFile(suffix=".cubin") as cubin:
        cubin.write(compiled.asm["cubin"])
        cubin.flush()
        command = [triton.knobs.nvidia.cuobjdump.path, "--dump-resource-usage", cubin.name]
        usage = dict(
            re.findall(r"(REG|STACK|LOCAL):(\d+)", subprocess.check_output(command, text=True))
        )
    return {
        "registers": int(usage["REG"]),
        "spilled": int(usage["STACK"]) + int(usage["LOCAL"]),
        "tensor_cores": bool(re.search(r"\b(wgmma\.mma_async|mma\.sync)", compiled.asm["ptx"])),
    }


def main(target_name, sizes_name):
    target = TARGETS[target_name]
    for about, kernel, (options, *specialised) in record_launches(target, SIZES[sizes_name]):
        compiled = triton.compile(ASTSource(kernel, *specialised), target, options.__dict__)
        usage = nvidia_usage(compiled) if target.backend == "cuda" else {}
        print(json.dumps({**about, "shared": compiled.metadata.shared, **usage}))


if __name__ == "__main__":
    main(*sys.argv[1:])
