"""ScaledAdam, from "Zipformer" (Yao et al., 2024), with the clipping of its authors' recipes.

Adam's step is scaled by each tensor's RMS, and a second, scalar Adam learns that RMS. Both need
whole tensors, which ZeRO flattens and partitions from stage 1 on.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

SCALAR_RATIO, MIN_RMS, MAX_RMS = 0.1, 1e-5, 3.0
_MAX_SCALAR, _EPSILON = 10.0, 1e-8
# A gradient is clipped at this many times the median norm of the last steps, once there are some.
_CLIPPING_SCALE, _NORMS_KEPT, _MIN_NORMS = 2.0, 100, 10


class ScaledAdam(torch.optim.Optimizer):
    def __init__(
        self, groups: Iterable[dict[str, Any]], lr: float, betas: tuple[float, float]
    ) -> None:
        super().__init__(groups, {"lr": lr, "betas": betas})

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override]
        for group in self.param_groups:
            if not (tensors := [p for p in group["params"] if p.grad is not None]):
                continue
            sizes = [_step_size(p) for p in tensors]
            norms = torch.stack([p.grad.norm() for p in tensors]) * torch.stack(sizes)
            clip_factor = _clip_factor(self.state[group["params"][0]], norms.norm())
            for tensor, size in zip(tensors, sizes, strict=True):
                self._update(tensor, tensor.grad * clip_factor, size, group["lr"], *group["betas"])

    def _update(
        self, p: Tensor, grad: Tensor, size: Tensor, lr: float, beta1: float, beta2: float
    ) -> None:
        state = self.state[p]
        if "count" not in state:
            state.update(count=0, mean=torch.zeros_like(p), square=torch.zeros_like(p))
            state.update(scale_mean=p.new_zeros(()), scale_square=p.new_zeros(()))
        state["count"] += 1
        rate = lr * (1 - beta2 ** state["count"]) ** 0.5 / (1 - beta1 ** state["count"])

        def adam(prefix: str, gradient: Tensor) -> Tensor:
            mean = state[f"{prefix}mean"].lerp_(gradient, 1 - beta1)
            square = (
                state[f"{prefix}square"].mul_(beta2).addcmul_(gradient, gradient, value=1 - beta2)
            )
            return mean / square.sqrt().add_(_EPSILON)

        if p.numel() > 1:
            growth = adam("scale_", torch.dot(grad.flatten(), p.flatten())) * (-rate * SCALAR_RATIO)
            # The scale may not shrink below the minimum RMS, and is drawn back to the maximum.
            p.mul_(1 + torch.minimum(growth.maximum(MIN_RMS / size - 1), MAX_RMS / size - 1))
        p.addcmul_(adam("", grad), size, value=-rate)
        if p.numel() == 1:
            p.clamp_(-_MAX_SCALAR, _MAX_SCALAR)


def _step_size(p: Tensor) -> Tensor:
    if p.numel() == 1:
        return p.new_full((), SCALAR_RATIO)
    return (p.norm() / p.numel() ** 0.5).clamp(min=MIN_RMS)


def _clip_factor(state: dict[str, Any], norm: Tensor) -> Tensor:
    """The factor that clips the gradient. Past norms are in `state`, and so in checkpoints."""
    before = state.get("norms", norm.new_zeros(0))
    state["norms"] = torch.cat([before, norm[None]])[-_NORMS_KEPT:]
    if len(before) < _MIN_NORMS:
        return torch.ones_like(norm)
    return (_CLIPPING_SCALE * before.median() / (norm + 1e-20)).clamp(max=1)
