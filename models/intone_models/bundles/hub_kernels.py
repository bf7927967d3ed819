"""Keep transformers and bitsandbytes from fetching compiled kernels from the hub and running them.

That is code which nobody chose or pinned, and without the hub a model would fail on CUDA alone.

Neither library has an option for all of it, so `import_bitsandbytes` and `without_gguf_kernels`
depend on their internals. `tests/models/bundles/test_hub_kernels.py` fails if those change.
"""

import contextlib
import logging
import sys
from collections.abc import Iterator
from typing import Any

from intone_models.errors import InputError

# For either setting, a model's config.json may name a hub repository, or a package that
# transformers replaces with one. With None, it chooses among PyTorch's own implementations.
CONFIG_OPTIONS: dict[str, Any] = {"attn_implementation": None, "experts_implementation": None}
# Otherwise, a model on CUDA fetches its activations and norms at each `train()` and `eval()`.
MODEL_OPTIONS: dict[str, Any] = CONFIG_OPTIONS | {"use_kernels": False}


def import_bitsandbytes() -> Any:
    """Import it with the `kernels` package hidden, or it would fetch a kernel and run it.

    Its warning that `kernels` is missing is silenced.
    """
    imported_kernels = sys.modules.get("kernels")
    sys.modules["kernels"] = None  # type: ignore[assignment]
    logger = logging.getLogger("bitsandbytes.backends.cpu.ops")
    logger.disabled = True
    try:
        import bitsandbytes
    finally:
        logger.disabled = False
        del sys.modules["kernels"]
        sys.modules.update({"kernels": imported_kernels} if imported_kernels else {})
    return bitsandbytes


def check_quantisation(name: str, quantisation_config: dict[str, Any] | None) -> None:
    """Allow only bitsandbytes, since FP8, MXFP4 and the others have their kernels on the hub."""
    if not quantisation_config:
        return
    # The first checkpoints that bitsandbytes wrote name no method.
    if (method := quantisation_config.get("quant_method", "bitsandbytes")) != "bitsandbytes":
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
