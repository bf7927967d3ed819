"""Tiny CLSP models, and encoders with the interfaces of the paper's."""

import json

import torch

from intone_models.clsp.bundle import write_bundle
from intone_models.clsp.config import ClspConfig
from intone_models.clsp.model import Clsp

TINY = {
    "speech": {"mels": 32, "planes": 2, "channels": 8, "layers": 2},
    "text": {"vocabulary": 256, "channels": 8, "layers": 2, "heads": 2},
    "dimensions": 16,
}
WORDS = "a man or woman speaks slowly or fast in a low or high calm voice"
_SPEAR = """
import torch
from transformers import PreTrainedConfig, PreTrainedModel


class Config(PreTrainedConfig):
    model_type = "spear-like"


class Model(PreTrainedModel):
    config_class = Config

    def __init__(self, config):
        super().__init__(config)
        self.frames = torch.nn.Conv1d(1, 6, 640, 320)
        self.post_init()

    def forward(self, audio, audio_lens):
        states = (10 * self.frames(audio[:, None])).abs().transpose(1, 2)
        return {"encoder_out": states, "encoder_out_lens": (audio_lens - 640) // 320 + 1}
"""


def tiny_clsp(**changes):
    torch.manual_seed(0)
    model = Clsp(ClspConfig(**TINY | changes))
    if not model.config.text.base:
        model.text_encoder.learn_words([WORDS])
    return model


def write_style_bundle(folder, **changes):
    """Untrained. Its heads lose their biases, so that its embeddings differ widely."""
    model = tiny_clsp(**changes)
    for head in (model.speech_head, model.text_head):
        head[0].bias.data.zero_()
        head[2].bias.data.zero_()
    folder.mkdir()
    write_bundle(folder, model)
    return folder


def write_spear(folder):
    """A model that brings its own code, and is called as SPEAR is."""
    from safetensors.torch import save_file

    folder.mkdir()
    (folder / "modeling_spear_like.py").write_text(_SPEAR)
    names = {"AutoConfig": "modeling_spear_like.Config", "AutoModel": "modeling_spear_like.Model"}
    (folder / "config.json").write_text(json.dumps({"model_type": "spear-like", "auto_map": names}))
    torch.manual_seed(0)
    weights = torch.nn.Conv1d(1, 6, 640).state_dict()
    save_file({f"frames.{k}": v for k, v in weights.items()}, folder / "model.safetensors")
    return folder


def write_roberta(folder):
    import transformers

    letters = ["<s>", "<pad>", "</s>", "<unk>", "<mask>", *"Ġ.,", *map(chr, range(65, 123))]
    vocabulary = {letter: index for index, letter in enumerate(letters)}
    transformers.RobertaTokenizer(vocab=vocabulary, merges=[]).save_pretrained(folder)
    sizes = {"hidden_size": 8, "num_hidden_layers": 1, "num_attention_heads": 2}
    config = transformers.RobertaConfig(
        vocab_size=len(letters), intermediate_size=8, max_position_embeddings=66, **sizes
    )
    torch.manual_seed(0)
    transformers.RobertaForMaskedLM(config).save_pretrained(folder)
    return folder
