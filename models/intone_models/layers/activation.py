"""The activations of the OscillaTTS paper's ablation, and a gradual change from one to another."""

from collections.abc import Callable, Mapping
from typing import Literal

import torch
from torch import Tensor, nn

from intone_kernels import adain_activation, oscilla
from intone_kernels.reference.oscilla import snake
from intone_models.layers.adaptive_norm import adaptive_instance_norm
from intone_models.layers.masking import length_mask
from intone_models.layers.settings import ActivationChoice

# Each is 0 at 0, so padding stays zero.
_WITHOUT_ALPHA: dict[str, Callable[[Tensor], Tensor]] = {
    "relu": torch.relu,
    "tanh": torch.tanh,
    "x_plus_sin": lambda x: x + torch.sin(x),
    "tanh_sin": lambda x: torch.tanh(torch.sin(x)),
}


class Activation(nn.Module):
    """With a `previous` activation, the result is a blend in which the new one has `share`."""

    alpha: Tensor
    share: Tensor

    def __init__(self, channels: int, choice: ActivationChoice) -> None:
        super().__init__()
        self.name = choice.name
        if choice.name in ("oscilla", "snake"):
            self.alpha = nn.Parameter(torch.ones(channels))
        else:
            self.register_buffer("alpha", torch.ones(channels), persistent=False)
        self.previous: Activation | None = None
        if choice.previous:
            self.previous = Activation(channels, ActivationChoice(choice.previous))
            self.register_buffer("share", torch.zeros(()))

    def forward(self, x: Tensor, *adain: Tensor) -> Tensor:
        """x [B, C, T]. Given scale [B, C], shift [B, C] and lengths [B], AdaIN comes first."""
        result = self._adain_and_activate(x, *adain) if adain else self._alone(x)
        if self.previous is None:
            return result
        # Under autocast one may be in single precision, as Snake is, and the other not.
        previous = self.previous(x, *adain).to(result.dtype)
        return torch.lerp(previous, result, self.share.to(result.dtype))

    def _alone(self, x: Tensor) -> Tensor:
        if self.name in _WITHOUT_ALPHA:
            return _WITHOUT_ALPHA[self.name](x)
        return (snake if self.name == "snake" else oscilla)(x, self.alpha)

    def _adain_and_activate(
        self, x: Tensor, scale: Tensor, shift: Tensor, lengths: Tensor
    ) -> Tensor:
        if self.name in _WITHOUT_ALPHA:
            mask = length_mask(lengths, x.shape[2])
            return self._alone(adaptive_instance_norm(x, scale, shift, mask))
        kind: Literal["snake", "oscilla"] = "snake" if self.name == "snake" else "oscilla"
        return adain_activation(x, scale, shift, self.alpha, lengths, activation=kind)


def advance_handover(model: nn.Module, share: float) -> None:
    """Raise the new activation's share of every blend to at least `share`."""
    for module in model.modules():
        if isinstance(module, Activation) and module.previous is not None:
            module.share = module.share.clamp(min=min(share, 1.0))


def as_previous(weights: Mapping[str, Tensor], model: nn.Module) -> dict[str, Tensor]:
    """Rename a parent's weights, so that its activations become this model's `previous` ones."""
    blends = {n: m for n, m in model.named_modules() if isinstance(m, Activation) and m.previous}
    renamed = {}
    for key, value in weights.items():
        owner, _, name = key.rpartition(".")
        renamed[f"{owner}.previous.{name}" if owner in blends else key] = value
    for owner, module in blends.items():
        initial = (item for item in module.state_dict().items() if "." not in item[0])
        renamed |= {f"{owner}.{name}": value for name, value in initial}
    return renamed


def without_previous(weights: Mapping[str, Tensor]) -> dict[str, Tensor] | None:
    """The weights without the blend, or None while the previous activation still has a share."""
    if any(value < 1 for key, value in weights.items() if key.endswith(".share")):
        return None
    return {k: v for k, v in weights.items() if not k.endswith(".share") and ".previous." not in k}
