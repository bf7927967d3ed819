"""BigVGAN's activation, which is applied at twice the rate so that its harmonics do not alias."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from intone_models.layers.activation import Activation
from intone_models.layers.settings import ActivationChoice
from intone_models.vocoders.config import Periodic

_TAPS, _TRANSITION = 12, 0.3


def low_pass() -> Tensor:
    """[taps]: a half-band sinc under Kaiser's window, as the published weights expect."""
    attenuation = 2.285 * (_TAPS // 2 - 1) * math.pi * 4 * _TRANSITION + 7.95
    window = torch.kaiser_window(_TAPS, periodic=False, beta=0.1102 * (attenuation - 8.7))
    taps = window * torch.sinc((torch.arange(_TAPS) - (_TAPS - 1) / 2) / 2)
    return taps / taps.sum()


class _Curve(Activation):
    """x + sin²(αx)/β, where plain Snake has α for β; or else the fused Oscilla."""

    def __init__(
        self, channels: int, kind: Periodic, previous: Periodic | None, log_scale: bool
    ) -> None:
        name = "oscilla" if kind == "oscilla" else "snake"
        super().__init__(channels, ActivationChoice(name, previous and "snake"))  # type: ignore[arg-type]
        self.log_scale = log_scale and kind != "oscilla"
        nn.init.constant_(self.alpha, 0.0 if self.log_scale else 1.0)
        self.beta = nn.Parameter(self.alpha.detach().clone()) if kind == "snake_beta" else None
        if previous:
            self.previous = _Curve(channels, previous, None, log_scale)

    def _alone(self, x: Tensor) -> Tensor:
        if self.name == "oscilla":
            return super()._alone(x)
        alpha, beta = (
            (p.exp() if self.log_scale else p)[:, None]
            for p in (self.alpha, self.alpha if self.beta is None else self.beta)
        )
        return torch.addcmul(x, torch.sin(x * alpha).square(), 1 / (beta + 1e-9))


class AntiAliased(nn.Module):
    taps: Tensor

    def __init__(
        self, channels: int, kind: Periodic, previous: Periodic | None, log_scale: bool
    ) -> None:
        super().__init__()
        self.curve = _Curve(channels, kind, previous, log_scale)
        self.register_buffer("taps", low_pass(), persistent=False)

    def forward(self, x: Tensor) -> Tensor:
        """x [B, C, T]. Each end is continued with its last value."""
        half, channels = _TAPS // 2, x.shape[1]
        taps = self.taps.expand(channels, 1, -1)
        upsampled = functional.conv_transpose1d(
            functional.pad(x, (half // 2, half // 2), "replicate"),
            2 * taps,
            stride=2,
            padding=_TAPS - 1,
            groups=channels,
        )
        activated = functional.pad(self.curve(upsampled), (half - 1, half), "replicate")
        return functional.conv1d(activated, taps, stride=2, groups=channels)


class AtFrameRate(nn.Module):
    """For x [B, T, C], which is no waveform and so has no harmonics to alias."""

    def __init__(self, channels: int, kind: Periodic, previous: Periodic | None) -> None:
        super().__init__()
        self.curve = _Curve(channels, kind, previous, log_scale=True)

    def forward(self, x: Tensor) -> Tensor:
        return self.curve(x.mT.contiguous()).mT
