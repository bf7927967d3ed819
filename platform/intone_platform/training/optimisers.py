"""Optimisers and their schedules."""

import math
from collections.abc import Iterable, Mapping

import torch
from torch import nn

from intone_platform.training.muon import Muon
from intone_platform.training.recipe import OptimiserConfig
from intone_platform.training.scaled_adam import ScaledAdam


def group_parameters(
    parts: Mapping[str, nn.Module], config: OptimiserConfig
) -> dict[float, list[nn.Parameter]]:
    """The parameters to train, by their ratio to `lr`. What the task itself froze stays frozen."""
    groups: dict[float, list[nn.Parameter]] = {}
    for name in config.parts:
        trainable = (p for p in parts[name].parameters() if p.requires_grad)
        groups.setdefault(config.lr_ratios.get(name, 1.0), []).extend(trainable)
    return groups


def build_optimiser(
    groups: Iterable[list[nn.Parameter]], config: OptimiserConfig, is_bf16: bool = False
) -> torch.optim.Optimizer:
    parameters = [{"params": list(group)} for group in groups]
    if config.kind == "muon":
        dtype = torch.bfloat16 if is_bf16 else torch.float32
        return Muon(parameters, config.lr, config.betas, config.weight_decay, dtype)
    if config.kind == "scaled_adam":
        return ScaledAdam(parameters, config.lr, config.betas)
    if config.kind == "sgd":
        return torch.optim.SGD(
            parameters, config.lr, config.betas[0], weight_decay=config.weight_decay
        )
    return torch.optim.AdamW(
        parameters, config.lr, config.betas, weight_decay=config.weight_decay, fused=True
    )


def learning_rate(config: OptimiserConfig, step: int, fraction: float, epoch: int = 0) -> float:
    """The rate after `step` steps of a stage, which make `fraction` of it and `epoch` epochs."""
    warmup = min(1, (step + 1) / max(config.warmup_steps, 1))
    if eden := config.eden:
        done = min(1, step / config.warmup_steps) if config.warmup_steps else 1
        decay = ((1 + (step / eden.steps) ** 2) * (1 + (epoch / eden.epochs) ** 2)) ** -0.25
        warmup = (eden.warmup_from + (1 - eden.warmup_from) * done) * decay
    cosine = (1 + math.cos(math.pi * fraction)) / 2
    return config.lr * warmup * (config.final_lr_ratio + (1 - config.final_lr_ratio) * cosine)
