"""Fused ops. Each has a plain reference, Triton kernels for GPUs and a tuned CPU path."""

from intone_kernels.backends import backend_for
from intone_kernels.ops.adain import adain_activation
from intone_kernels.ops.info_nce import info_nce, multi_positive_info_nce
from intone_kernels.ops.oscilla import oscilla
from intone_kernels.ops.siglip import siglip_loss

__all__ = [
    "adain_activation",
    "backend_for",
    "info_nce",
    "multi_positive_info_nce",
    "oscilla",
    "siglip_loss",
]
