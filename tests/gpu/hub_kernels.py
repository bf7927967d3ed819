"""Each way in which transformers would fetch a kernel: through Intone, or else left to itself."""

import json
import shutil
import tempfile

import numpy as np
import torch

from gpu.inputs import pretrained
from intone_models.bundles.hub import linear_layers, transformers_model
from intone_models.markup import quantised
from support.simulated_cuda.device import GPU, simulated_cuda


def _edited(folder, name, settings):
    copy = shutil.copytree(pretrained(folder, name), f"{tempfile.mkdtemp(dir=folder)}/model")
    config = folder / copy / "config.json"
    config.write_text(json.dumps(json.loads(config.read_text()) | settings))
    return copy


def run_model(folder, name, settings, is_guarded):
    """Load a model whose config.json has these settings, and run it in both modes on the device."""
    import transformers

    source, auto = _edited(folder, name, settings), transformers.AutoModel
    if is_guarded:
        assert linear_layers(source)
    model = transformers_model("AutoModel", source) if is_guarded else auto.from_pretrained(source)
    with simulated_cuda(), torch.autocast("cuda", torch.bfloat16):
        tokens = torch.tensor([[5, 6, 7]], device=GPU)
        model.to(GPU)
        return [model.train(mode)(tokens).last_hidden_state.shape[1] for mode in (True, False)]


def _write_lfm2(file):
    """One attention block of LFM2, which is among the architectures that bring ggml's kernels."""
    import gguf

    width, tokens = 32, ["<s>", "a", "b", "ab"]
    writer = gguf.GGUFWriter(file, "lfm2")
    writer.add_block_count(1)
    writer.add_context_length(16)
    writer.add_embedding_length(width)
    writer.add_feed_forward_length(width)
    writer.add_head_count(1)
    writer.add_head_count_kv([1])
    writer.add_layer_norm_rms_eps(1e-5)
    writer.add_rope_freq_base(1e4)
    writer.add_shortconv_l_cache(3)
    writer.add_vocab_size(len(tokens))
    writer.add_tokenizer_model("gpt2")
    writer.add_token_list(tokens)
    writer.add_token_types([3, 1, 1, 1])
    writer.add_token_merges(["a b"])
    writer.add_bos_token_id(0)
    writer.add_eos_token_id(0)
    shapes = {"token_embd": (len(tokens), width), "token_embd_norm": (width,)}
    for name in ("attn_q", "attn_k", "attn_v", "attn_output", "ffn_gate", "ffn_up", "ffn_down"):
        shapes[f"blk.0.{name}"] = (width, width)
    for name in ("attn_norm", "attn_q_norm", "attn_k_norm", "ffn_norm"):
        shapes[f"blk.0.{name}"] = (width,)
    for name, shape in shapes.items():
        writer.add_tensor(f"{name}.weight", np.ones(shape, np.float32))
    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.write_tensors_to_file()
    writer.close()


def read_gguf(folder, is_guarded):
    import transformers

    _write_lfm2(file := folder / "lfm2.gguf")
    if not is_guarded:
        options = {"use_kernels": False, "gguf_file": file.name}
        return transformers.AutoModelForCausalLM.from_pretrained(folder, **options).num_parameters()
    quantised.unpack_gguf(file, folder / "unpacked")
    return transformers_model("AutoModel", str(folder / "unpacked")).num_parameters()
