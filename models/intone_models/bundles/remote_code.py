"""Models that bring their own Python code, such as SPEAR and the released CLSP.

Their code was written for transformers 4. Version 5's `from_pretrained` needs a `post_init()` that
they never call, and builds them on the meta device, where the tables that they compute in their
constructors are lost. So they are built here as plain modules, and given their weights.
"""

import shutil
from pathlib import Path
from typing import Any

import safetensors.torch
from torch import nn

from intone_models.bundles.card import CONFIG, WEIGHTS
from intone_models.bundles.hub import (
    SAFETENSORS,
    UntrustedCodeError,
    fetch,
    loading,
    safetensors_files,
    transformers_config,
)
from intone_models.bundles.weights import read_tensors
from intone_models.errors import InputError

_CODE = ("*.py", CONFIG)


def fetch_trusted(source: str, is_trusted: bool) -> Path:
    """The folder of its code and weights, all of one revision."""
    if not is_trusted:
        raise UntrustedCodeError(f"{source} cannot load without running code of its own")
    return fetch(source, (*_CODE, *SAFETENSORS))


def load_remote_model(folder: Path) -> Any:
    """Run the code in a folder from `fetch_trusted`. The model is frozen, and in float32."""
    from transformers.dynamic_module_utils import get_class_from_dynamic_module

    if not (files := safetensors_files(folder)):
        raise InputError(f"the model {folder} has no {WEIGHTS}")
    config = transformers_config(source := str(folder), trust_remote_code=True)
    with loading(source):
        model = get_class_from_dynamic_module(config.auto_map["AutoModel"], source)(config).float()
    stored = {key: value for file in files for key, value in read_tensors(file).items()}
    expected = model.state_dict()
    # Of tensors that are tied together, a file holds only one.
    loaded = {tensor.data_ptr() for key, tensor in expected.items() if key in stored}
    if missing := [key for key, tensor in expected.items() if tensor.data_ptr() not in loaded]:
        raise InputError(f"the model {source} lacks the weights {', '.join(missing[:5])}")
    with loading(source):
        model.load_state_dict(stored, strict=False)
    return model.eval().requires_grad_(False)


def save_remote_model(folder: Path, model: nn.Module, origin: Path) -> None:
    """The model's weights, with the code and configuration in `origin`."""
    folder.mkdir()
    for file in (file for pattern in _CODE for file in origin.glob(pattern)):
        shutil.copyfile(file, folder / file.name)
    safetensors.torch.save_model(model, str(folder / WEIGHTS))
    # safetensors ignores the umask, and would hide a shared store's models from other users.
    (folder / WEIGHTS).chmod((folder / CONFIG).stat().st_mode)
