"""The three contrastive losses, each with its reference and a way to make inputs."""

import functools

import torch

from intone_kernels import info_nce, multi_positive_info_nce, siglip_loss
from intone_kernels.reference import contrastive
from support.kernels import unit_rows

LOSSES = {
    "info_nce": (info_nce, contrastive.info_nce),
    "multi_positive": (
        functools.partial(multi_positive_info_nce, weight=0.3),
        functools.partial(contrastive.info_nce, weights=(0.3, 0.7)),
    ),
    "siglip": (siglip_loss, contrastive.siglip_loss),
}


def loss_inputs(name, rows, width, scale=14.0, device="cpu", dtype=torch.float32, likeness=0.5):
    """Embeddings whose positives are somewhat alike, the scale, and SigLIP's bias."""
    a = unit_rows(rows, width)
    twins = a.repeat(2 if name == "multi_positive" else 1, 1)
    b = torch.nn.functional.normalize(likeness * twins + unit_rows(*twins.shape), dim=1)
    scalars = [scale, -5.0][: 1 + (name == "siglip")]
    return [
        a.to(device, dtype),
        b.to(device, dtype),
        *(torch.tensor(s, device=device) for s in scalars),
    ]
