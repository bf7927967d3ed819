"""OscillaTTS at a size for tests."""

import json

import torch

from intone_models.bundle import Speaker
from intone_models.oscilla.config import OscillaConfig
from intone_models.oscilla.model import OscillaTts
from intone_models.oscilla.synthesiser import write_bundle

TINY = {
    "style_dim": 8,
    "aligner_channels": 16,
    "text_encoder": {"channels": 16, "layers": 1},
    "style_encoder": {"channels": 8, "layers": 2},
    "predictor": {"channels": 16, "layers": 1},
    "decoder": {"channels": 16, "blocks": 2, "text_skip_channels": 4},
    "generator": {"channels": 16, "dilations": [1, 3], "bands": 24},
}
TINY_OVERRIDES = ("--set", f"model={json.dumps(TINY)}")


def tiny_model():
    torch.manual_seed(0)
    return OscillaTts(OscillaConfig(**TINY)).eval()


def write_untrained_bundle(folder):
    folder.mkdir()
    speakers = [Speaker(name="ann", language="en-us"), Speaker(name="zoé", language="fr-fr")]
    write_bundle(folder, tiny_model(), speakers, torch.randn(2, TINY["style_dim"]))
    return folder
