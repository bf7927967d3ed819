"""Keep transformers and bitsandbytes from fetching compiled kernels from the hub and running them.

That is code which nobody chose or pinned, and without the hub a model would fail on CUDA alone.
"""

import contextlib
import logging
import sys
from collections.abc import Iterator
from typing import Any

from intone_models.errors import InputError

# A model's config.json may name a repository for either, or a package for which one stands in.
# With None, transformers chooses among PyTorch's own.
CONFIG_OPTIONS: dict[str, Any] = {"attn_implementation": None, "experts_implementation": None}
# Otherwise, a model on CUDA fetches its activations and norms at each `train()` and `eval()`.
MODEL_OPTIONS: dict[str, Any] = CONFIG_OPTIONS | {"use_kernels": False}


def import_bitsandbytes() -> Any:
    """On import it would fetch a kernel from the hub and run it, unless `kernels` is missing."""
    hidden = sys.modules.get("kernels")
    sys.modules["kernels"] = None  # type: ignore[assignment]
    logger = logging.getLogger("bitsandbytes.backends.cpu.ops")
    logger.disabled = True
    try:
        import bitsandbytes
    finally:
        logger.disabled = False
        del sys.modules["kernels"]
        sys.modules.update({"kernels": hidden} if hidden else {})
    return bitsandbytes


def check_quantisation(name: str, stored: dict[str, Any] | None) -> None:
    """`stored` is a `quantization_config`. FP8, MXFP4 and others have their kernels on the hub."""
    if not stored:
        return
    # The first checkpoints that bitsandbytes wrote name no method.
    if (method := stored.get("quant_method", "bitsandbytes")) != "bitsandbytes":
        raise InputError(
            f"{name} is already quantised, with {method}, and only bitsandbytes is supported; "
            "give the original"
        )
    import_bitsandbytes()


@contextlib.contextmanager
def without_gguf_kernels() -> Iterator[None]:
    """For some architectures the GGUF reader fetches ggml's layers, and no option stops it."""
    from transformers.integrations.gguf import kernels

    original = kernels.kernelize_ggml_layers
    kernels.kernelize_ggml_layers = lambda model: None
    try:
        yield
    finally:
        kernels.kernelize_ggml_layers = original
