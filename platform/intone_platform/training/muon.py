"""Muon (Jordan et al., 2024), with its updates scaled to the size of Adam's (Liu et al., 2025).

A weight matrix moves along its orthogonalised momentum, and every other tensor as in AdamW.
PyTorch's own Muon takes no convolution, and would need a second optimiser for the other tensors.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor
from torch.optim.adamw import adamw

# A thinner matrix, such as that of a single output, has too few directions to orthogonalise.
_SMALLEST_SIDE = 16
_NEWTON_SCHULZ, _ITERATIONS = (3.4445, -4.775, 2.0315), 5
_ADAMS_RMS, _EPSILON = 0.2, 1e-8


class Muon(torch.optim.Optimizer):
    def __init__(
        self,
        groups: Iterable[dict[str, Any]],
        lr: float,
        betas: tuple[float, float],
        weight_decay: float,
        dtype: torch.dtype,
    ) -> None:
        """The first of `betas` is also the momentum. `dtype` is that of the orthogonalisation."""
        super().__init__(groups, {"lr": lr, "betas": betas, "weight_decay": weight_decay})
        self.dtype = dtype

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override]
        for group in self.param_groups:
            tensors = [p for p in group["params"] if p.grad is not None]
            for matrix in filter(_is_matrix, tensors):
                self._update_matrix(matrix, group["lr"], group["betas"][0], group["weight_decay"])
            self._update_others([p for p in tensors if not _is_matrix(p)], group)

    def _update_matrix(self, p: Tensor, lr: float, momentum: float, weight_decay: float) -> None:
        assert p.grad is not None
        if not (state := self.state[p]):
            state["momentum_buffer"] = torch.zeros_like(p)
        nesterov = p.grad.lerp(state["momentum_buffer"].lerp_(p.grad, 1 - momentum), momentum)
        update = orthogonalise(nesterov.flatten(1), self.dtype)
        size = _ADAMS_RMS * max(update.shape) ** 0.5
        p.mul_(1 - lr * weight_decay).add_(update.reshape(p.shape), alpha=-lr * size)

    def _update_others(self, tensors: list[Tensor], group: dict[str, Any]) -> None:
        for p in tensors:
            if not (state := self.state[p]):
                state.update(exp_avg=torch.zeros_like(p), exp_avg_sq=torch.zeros_like(p))
                state["step"] = torch.zeros((), device=p.device)
        means, squares, steps = (
            [self.state[p][key] for p in tensors] for key in ("exp_avg", "exp_avg_sq", "step")
        )
        adamw(
            tensors,
            [p.grad for p in tensors if p.grad is not None],
            means,
            squares,
            [],
            steps,
            fused=True,
            amsgrad=False,
            beta1=group["betas"][0],
            beta2=group["betas"][1],
            lr=group["lr"],
            weight_decay=group["weight_decay"],
            eps=_EPSILON,
            maximize=False,
        )


def _is_matrix(p: Tensor) -> bool:
    return p.ndim > 1 and min(len(p), p[0].numel()) >= _SMALLEST_SIDE


def orthogonalise(matrix: Tensor, dtype: torch.dtype) -> Tensor:
    """The matrix with its singular values brought near 1, by Newton and Schulz's iteration."""
    is_tall, (a, b, c) = len(matrix) > matrix.shape[1], _NEWTON_SCHULZ
    x = (matrix / matrix.norm().clamp(min=_EPSILON)).to(dtype)
    x = x.T.contiguous() if is_tall else x
    for _ in range(_ITERATIONS):
        gram = x @ x.T
        x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=b, alpha=c), x, beta=a)
    return x.T if is_tall else x
