"""Every launch configuration, and the one place where kernels are launched.

The configurations are fixed and few, so that the tests can compile them all for each GPU.
"""

import contextlib
from typing import Any

import torch
from torch import Tensor

# For the activations: the values of a row that a program holds at once.
SHORT_ROWS = {"BLOCK": 256, "num_warps": 2}
LONG_ROWS = {"BLOCK": 1024, "num_warps": 8}
# For the losses: a tile of logits, and the slice of the embeddings in one product.
# Larger tiles spill registers on sm_80.
HALF_TILES = {"ROWS": 64, "COLUMNS": 32, "DEPTH": 64, "num_warps": 8, "num_stages": 2}
SINGLE_TILES = {"ROWS": 16, "COLUMNS": 32, "DEPTH": 32, "num_warps": 4, "num_stages": 2}


def row_config(x: Tensor) -> dict[str, int]:
    return SHORT_ROWS if x.shape[2] <= 2 * SHORT_ROWS["BLOCK"] else LONG_ROWS


def tile_config(a: Tensor) -> dict[str, int]:
    return SINGLE_TILES if a.dtype == torch.float32 else HALF_TILES


def launch(kernel: Any, programs: int, *arguments: Any, **constants: Any) -> None:
    first = arguments[0]
    if programs:
        # Triton launches on the current device, wherever the tensors are.
        with torch.cuda.device(first.device) if first.is_cuda else contextlib.nullcontext():
            kernel[(programs,)](*arguments, **constants, enable_fp_fusion=True)


def launch_over_rows(kernel: Any, a: Tensor, *arguments: Any, **constants: Any) -> None:
    """One program for each tile's worth of the rows of a [N, D]."""
    config = tile_config(a)
    launch(kernel, -(-len(a) // config["ROWS"]), a, *arguments, **constants, **config)
