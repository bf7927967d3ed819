"""Compare a fused op with its reference in double precision."""

import numpy as np
import torch

from intone_kernels import backends

DTYPES = [torch.float32, torch.bfloat16, torch.float16]
# The interpreter truncates to bfloat16 where a GPU rounds, so that tolerance is a whole step.
TOLERANCE = {torch.float32: 2e-5, torch.bfloat16: 1.6e-2, torch.float16: 2e-3}


def interpret_triton(monkeypatch):
    """Send CPU tensors to the Triton kernels, under Triton's interpreter."""
    import triton.language as tl
    from triton.runtime.interpreter import InterpreterBuilder, TensorHandle

    monkeypatch.setitem(backends._BY_DEVICE, "cpu", "triton")
    create_dot = InterpreterBuilder.create_dot

    def widen(x):
        if x.dtype.scalar != tl.bfloat16:
            return x
        return TensorHandle((x.data.astype(np.uint32) << 16).view(np.float32), tl.float32)

    # The interpreter stores bfloat16 as integers, and would multiply those.
    monkeypatch.setattr(
        InterpreterBuilder,
        "create_dot",
        lambda self, a, b, *rest: create_dot(self, widen(a), widen(b), *rest),
    )


def results(function, inputs, upstream=None):
    """The value, then the gradient of each input."""
    leaves = [x.detach().requires_grad_() for x in inputs]
    value = function(*leaves)
    upstream = torch.ones_like(value) if upstream is None else upstream.to(value)
    return [value.detach(), *torch.autograd.grad(value, leaves, upstream)]


def assert_near(found, expected, tolerance, floor=0.0):
    """Each tensor within `tolerance` of the expected one's largest magnitude, or of `floor`."""
    for index, (ours, exact) in enumerate(zip(found, expected, strict=True)):
        size = max(exact.abs().max().item(), floor) if exact.numel() else 0
        torch.testing.assert_close(
            ours.double().cpu(),
            exact.double().cpu(),
            rtol=0,
            atol=tolerance * size,
            msg=lambda message, index=index: f"result {index}: {message}",
        )


def check(fused, reference, inputs, tolerance=None, floor=0.0):
    value = fused(*inputs)
    upstream = torch.randn(value.shape).to(inputs[0].dtype) if value.ndim else torch.tensor(1.5)
    found = results(fused, inputs, upstream)
    assert [x.dtype for x in found[1:]] == [x.dtype for x in inputs]
    expected = results(reference, [x.double().cpu() for x in inputs], upstream)
    assert_near(
        [value, *found], [expected[0], *expected], tolerance or TOLERANCE[inputs[0].dtype], floor
    )
    return found


def unit_rows(rows, width, device="cpu", dtype=torch.float32):
    return torch.nn.functional.normalize(torch.randn(rows, width), dim=1).to(device, dtype)
