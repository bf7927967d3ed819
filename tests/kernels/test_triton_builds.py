import json
import os
import subprocess
import sys

import pytest

from intone_kernels.gpu import launch

# The most that one block may have, in bytes.
SHARED_MEMORY = {"sm_80": 163 << 10, "sm_90": 227 << 10, "gfx942": 64 << 10}
ACTIVATIONS = {
    f"{op}.{way}_kernel" for op in ("oscilla", "adain") for way in ("forward", "backward")
}
LOSSES = {"info_nce.forward_kernel", "info_nce.backward_kernel", "siglip.kernel"}


@pytest.mark.parametrize(
    "target", ["sm_80", *(pytest.param(t, marks=pytest.mark.slow) for t in ("sm_90", "gfx942"))]
)
@pytest.mark.parametrize(
    "sizes", ["round", *(pytest.param(s, marks=pytest.mark.slow) for s in ("odd", "one"))]
)
def test_every_kernel_builds_and_fits(target, sizes):
    # This process may have Triton's interpreter on, which cannot be turned off again.
    output = subprocess.check_output(
        [sys.executable, "-m", "support.triton_builds", target, sizes],
        env=os.environ | {"TRITON_INTERPRET": "0"},
    )
    builds = [json.loads(line) for line in output.splitlines()]

    built = {(build["kernel"], build["dtype"]) for build in builds}
    assert {kernel for kernel, _ in built} == ACTIVATIONS | LOSSES
    assert len(built) == 3 * len(ACTIVATIONS | LOSSES)
    if sizes != "one":
        for name, config in vars(launch).items():
            if name.isupper():
                assert any(config.items() <= build["config"].items() for build in builds), name
    assert [build for build in builds if build["shared"] > SHARED_MEMORY[target]] == []
    if target.startswith("sm_"):
        assert [build for build in builds if build["spilled"]] == []
        for build in builds:
            half_loss = build["kernel"] in LOSSES and build["dtype"] != "torch.float32"
            assert build["tensor_cores"] == half_loss, build
