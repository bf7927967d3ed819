"""Registration with `torch.library`, and the checks that all ops share."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

# `torch.library.custom_op` would import TorchDynamo at the first call, which takes seconds.
_LIBRARY = torch.library.Library("intone", "DEF")


def define_op(name: str, run: Callable[..., Any], fake: Callable[..., Any]) -> Any:
    """Make `run` the op `intone::name`. `fake` gives the compiler its results' shapes."""
    _LIBRARY.define(torch.library.infer_schema(run, mutates_args=(), op_name=name))
    _LIBRARY.impl(name, run, "CompositeExplicitAutograd")
    torch.library.register_fake(f"intone::{name}", fake, lib=_LIBRARY)
    return getattr(torch.ops.intone, name).default


def register_backward(op: Any, save: Callable[..., None], backward: Callable[..., Any]) -> None:
    # Without the guard, a second derivative would silently omit this op's contribution.
    first_order_only = torch.autograd.function.once_differentiable(backward)
    torch.library.register_autograd(op, first_order_only, setup_context=save, lib=_LIBRARY)


def check_floats(op: str, **tensors: Tensor) -> None:
    """All must be floating-point tensors, on the device of the first."""
    first = next(iter(tensors.values()))
    for name, tensor in tensors.items():
        if not isinstance(tensor, Tensor) or not tensor.is_floating_point():
            actual = tensor.dtype if isinstance(tensor, Tensor) else type(tensor).__name__
            raise TypeError(f"{op} takes {name} as a floating-point tensor, got {actual}")
        if tensor.device != first.device:
            raise ValueError(f"{op} got {name} on {tensor.device}, and its input on {first.device}")


def shape_error(op: str, expected: str, *tensors: Tensor) -> ValueError:
    actual = " and ".join(str(list(tensor.shape)) for tensor in tensors)
    return ValueError(f"{op} takes {expected}, got {actual}")
