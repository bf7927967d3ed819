"""A causal language model in 4-bit NF4, with LoRA adapters whose weights live apart from it.

The base is frozen, and may be a hundred times their size. Kept out of the module tree, it is in no
checkpoint, is loaded only where it runs, and is not partitioned by ZeRO.
"""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from intone_models.bundles.hub import save_pretrained, transformers_config, transformers_model
from intone_models.bundles.hub_kernels import (
    MODEL_OPTIONS,
    import_bitsandbytes,
    without_gguf_kernels,
)
from intone_models.errors import InputError
from intone_models.layers.adapters import Adapter
from intone_models.layers.precision import has_bfloat16
from intone_models.markup.peft_internals import activate_adapter


def unpack_gguf(file: Path, folder: Path) -> None:
    """Write a GGUF model in transformers' own format, which is what bitsandbytes quantises."""
    import transformers

    options = MODEL_OPTIONS | {"quantization_config": transformers.GgufConfig(dequantize=True)}
    try:
        tokeniser = transformers.AutoTokenizer.from_pretrained(file.parent, gguf_file=file.name)
        with without_gguf_kernels():
            model: Any = transformers.AutoModelForCausalLM.from_pretrained(
                file.parent, gguf_file=file.name, dtype="float32", **options
            )
    except Exception as error:
        raise InputError(f"cannot read {file} as a GGUF language model: {error}") from None
    # transformers would not save a model that it remembers as GGUF.
    model.hf_quantizer = None
    save_pretrained(folder, model, tokeniser)


def load_quantised(source: str, device: torch.device, auto_class: str = "AutoModel") -> Any:
    """It computes in bfloat16 where the processor has that, and else in float32."""
    import_bitsandbytes()
    import transformers

    dtype = torch.bfloat16 if has_bfloat16(device) else torch.float32
    options: dict[str, Any] = {"dtype": dtype, "device_map": {"": device}}
    if getattr(transformers_config(source), "quantization_config", None) is None:
        options["quantization_config"] = transformers.BitsAndBytesConfig(
            load_in_4bit=True, bnb_4bit_quant_type="nf4", bnb_4bit_use_double_quant=True
        )
    model = transformers_model(auto_class, source, **options)
    layers = four_bit_layers(model)
    if not layers or any(layer.weight.quant_type != "nf4" for layer in layers):
        raise InputError(f"{source} is already quantised, and not to NF4; give the original")
    for layer in layers:
        layer.compute_dtype = dtype
    return model


def four_bit_layers(model: nn.Module) -> list[Any]:
    four_bit = import_bitsandbytes().nn.Linear4bit
    return [module for module in model.modules() if isinstance(module, four_bit)]


class AdaptedModel:
    """One base, which runs with one of its adapters at a time."""

    def __init__(
        self,
        source: str,
        device: torch.device,
        adapters: Mapping[str, Adapter],
        alpha: int,
        recompute: bool,
    ) -> None:
        self.base = load_quantised(source, device)
        import peft
        from transformers import GradientCheckpointingLayer

        for layer in four_bit_layers(self.base):
            # Left on, this repacks the layer for single-token decoding, which is slower here and
            # has no gradient. It is undocumented, so test_markup.py checks that it still exists.
            layer.support_avx512bf16_for_cpu = False
        self._layers = []
        for name, adapter in adapters.items():
            lora = peft.LoraConfig(r=adapter.rank, lora_alpha=alpha, target_modules=adapter.names)
            # peft warns of a second adapter, which is the point here.
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                peft.inject_adapter_in_model(lora, self.base, name)
        for name, adapter in adapters.items():
            for target, down, up in zip(adapter.names, adapter.down, adapter.up, strict=True):
                self._layers.append(layer := self.base.get_submodule(target))
                layer.lora_A[name], layer.lora_B[name] = down, up
                layer.lora_dropout[name] = adapter.dropout
        if recompute:
            self.base.activation_checkpointing_enable({"use_reentrant": False})
            for block in self.base.modules():
                # Only a block in training mode recomputes. Its own dropout stays off.
                block.training |= isinstance(block, GradientCheckpointingLayer)

    def __call__(self, adapter: str, tokens: Tensor) -> Tensor:
        """The last states [B, tokens, C]. No mask is needed, as all padding comes last."""
        activate_adapter(self._layers, adapter)
        return self.base(tokens, use_cache=False).last_hidden_state
