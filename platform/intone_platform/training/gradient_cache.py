"""Accumulation for a loss that compares all the rows of a step (Gao et al., 2021).

The rows are embedded without a graph, and the loss gives each embedding's gradient. Then each
micro-batch is embedded again, with the same random numbers, and takes its part of that gradient.
"""

import random
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
import torch
import torch.distributed as dist
from torch import Tensor

from intone_platform.training.batch_loader import MicroBatch

Tensors = dict[str, Tensor]


def join_embeddings(parts: Sequence[Tensors], batches: Sequence[MicroBatch]) -> Tensors:
    """This worker's embeddings without its padding rows, which would be false negatives."""
    is_real = torch.cat([batch.weights > 0 for batch in batches])
    return {
        name: torch.cat([part[name] for part in parts])[is_real] if first.ndim else first
        for name, first in parts[0].items()
    }


def backward_passes(
    batches: Sequence[MicroBatch],
    embed: Callable[[MicroBatch], Tensors],
    contrast: Callable[[Tensors], Tensors],
    weights: Mapping[str, float],
) -> Iterator[tuple[Tensors, Tensor]]:
    """For each micro-batch: the step's losses [B], and a surrogate loss to backpropagate.

    The surrogates' gradients add up, over all workers, to the gradient of the weighted losses.
    """
    seeds = torch.randint(2**32, [len(batches)]).tolist()

    def replay(index: int) -> Tensors:
        seed_all(seeds[index], batches[index].weights.device)
        return embed(batches[index])

    is_single_pass = len(batches) == 1
    with torch.set_grad_enabled(is_single_pass):
        first_pass = [replay(index) for index in range(len(batches))]
    cached = [
        {k: v.detach().float().requires_grad_() for k, v in embeddings.items()}
        for embeddings in first_pass
    ]
    losses = contrast(join_embeddings(cached, batches))
    # Every worker computes the whole loss, so each contributes a fraction of its gradient.
    total = torch.stack([weight * losses[name] for name, weight in weights.items()]).sum()
    (total / dist.get_world_size()).backward()
    for index, (batch, embeddings) in enumerate(zip(batches, cached, strict=True)):
        with_graph = first_pass[0] if is_single_pass else replay(index)
        # Zeros too are sent back, since ZeRO waits for the same gradients from every micro-batch.
        terms = [
            (with_graph[k] * (0 if v.grad is None else v.grad)).sum() for k, v in embeddings.items()
        ]
        by_row = {name: loss.detach().expand(len(batch.ids)) for name, loss in losses.items()}
        yield by_row, torch.stack(terms).sum()


def seed_all(seed: int, device: torch.device) -> None:
    """Pretrained encoders also draw from Python's and NumPy's generators."""
    random.seed(seed)
    np.random.seed(seed)
    torch.default_generator.manual_seed(seed)
    if device.type == "cuda":
        torch.cuda.manual_seed(seed)
