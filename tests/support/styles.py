"""Tiny CLSP models, and encoders with the interfaces of the paper's."""

import json

import torch

from intone_models.clsp.bundle import write_bundle
from intone_models.clsp.config import ClspConfig
from intone_models.clsp.frozen import with_pins
from intone_models.clsp.model import Clsp

TINY = {
    "speech": {"mels": 32, "planes": 2, "channels": 8, "layers": 2},
    "text": {"vocabulary": 256, "channels": 8, "layers": 2, "heads": 2},
    "dimensions": 16,
}
WORDS = "a man or woman speaks slowly or fast in a low or high calm voice"
# As the authors' published code is: a wrapper without `post_init()`, modules that import each
# other, and a table that the constructor computes and no checkpoint holds.
_CONFIGURATION = """
from transformers import PretrainedConfig


class Config(PretrainedConfig):
    model_type = "stand-in"
"""
_WRAPPER = """
from transformers import PreTrainedModel

from .configuration import Config
from .inner import Inner


class Model(PreTrainedModel):
    config_class = Config

    def __init__(self, config):
        super().__init__(config)
        self.model = Inner()

    def forward(self, *args, **kwargs):
        return self.model(*args, **kwargs)
"""
_FRAMES = """
import torch


class Frames(torch.nn.Conv1d):
    def __init__(self):
        super().__init__(1, 6, 4000, 320)
        self.gains = torch.arange(5.0, 11.0)

    def forward(self, audio):
        self.gains = self.gains.to(audio.device)
        return super().forward(audio[:, None]).abs().transpose(1, 2) * self.gains
"""
_SPEAR = """
from .frames import Frames


class Inner(Frames):
    def forward(self, audio, audio_lens):
        states, lengths = super().forward(audio), (audio_lens - 4000) // 320 + 1
        earlier = [states[:, ::2], states.tanh()]
        return {"encoder_out": states, "encoder_out_lens": lengths, "hidden_states": earlier}
"""
_RELEASED = """
import torch

from .frames import Frames


class Inner(Frames):
    def __init__(self):
        super().__init__()
        self.logit_scale = torch.nn.Parameter(torch.tensor(0.0))

    def forward(self, audio, audio_lens, text):
        speech = None if audio is None else super().forward(audio).mean(1)
        words = text and torch.tensor([[t.count(c) + 1.0 for c in "aeiouy"] for t in text])
        return speech, words, self.logit_scale.exp()
"""


def tiny_clsp(**changes):
    torch.manual_seed(0)
    model = Clsp(with_pins(ClspConfig(**TINY | changes)))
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


def _write_with_code(folder, inner, **more_weights):
    from safetensors.torch import save_file

    folder.mkdir()
    modules = {"configuration": _CONFIGURATION, "modeling": _WRAPPER, "frames": _FRAMES}
    for name, code in (modules | {"inner": inner}).items():
        (folder / f"{name}.py").write_text(code)
    names = {"AutoConfig": "configuration.Config", "AutoModel": "modeling.Model"}
    (folder / "config.json").write_text(json.dumps({"model_type": "stand-in", "auto_map": names}))
    torch.manual_seed(0)
    weights = torch.nn.Conv1d(1, 6, 4000).state_dict() | more_weights
    save_file({f"model.{k}": v for k, v in weights.items()}, folder / "model.safetensors")
    return folder


def write_spear(folder):
    return _write_with_code(folder, _SPEAR)


def write_released_clsp(folder):
    """Its text vector is one more than the count of each vowel, and its scale is 20."""
    return _write_with_code(folder, _RELEASED, logit_scale=torch.tensor(20.0).log())


def write_whisper_encoder(folder):
    import transformers

    sizes = {"layers": 2, "attention_heads": 1, "ffn_dim": 8}
    sizes = {f"{side}_{k}": v for side in ("encoder", "decoder") for k, v in sizes.items()}
    ends = dict.fromkeys(("bos_token_id", "eos_token_id", "pad_token_id"), 0)
    config = transformers.WhisperConfig(vocab_size=4, d_model=8, init_std=0.2, **sizes, **ends)
    torch.manual_seed(0)
    transformers.WhisperModel(config).save_pretrained(folder)
    transformers.WhisperFeatureExtractor().save_pretrained(folder)
    return folder


def frozen_settings(folder):
    """The `speech` and `text` sections for two tiny frozen encoders, which this writes."""
    frozen = {"frozen": True, "weigh_layers": True, "dropout": 0}
    return {
        "speech": frozen | {"base": str(write_whisper_encoder(folder / "whisper"))},
        "text": frozen | {"base": str(write_roberta(folder / "roberta")), "channels": 8},
    }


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
