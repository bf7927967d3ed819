"""OscillaTTS at a size for tests."""

import json

import torch

from intone_models.bundles.card import Speaker
from intone_models.oscilla.bundle import write_bundle
from intone_models.oscilla.config import OscillaConfig
from intone_models.oscilla.model import OscillaTts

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


def whole_model(speech_lm):
    """Every part of the paper's model, and every choice that it makes, at a tiny size."""
    return TINY | {
        "features": "styletts2",
        "prosodic_style": True,
        "default_style": "text",
        "bert": {"channels": 16, "layers": 1, "heads": 2, "feed_forward": 16},
        "style_encoder": {"kind": "residual", "channels": 2, "max_channels": 8},
        "text_style": {"channels": 8},
        "diffusion": {"layers": 1, "heads": 2, "head_channels": 4},
        "pitch_extractor": {"channels": 2},
        "generator": {"kind": "istftnet", "channels": 16, "block_kernels": [3], "dilations": [1]},
        "discriminators": {
            "period": {"periods": [2, 3], "channels": [4, 4]},
            "spectral": {"channels": 4, "resolutions": [{"fft": 256, "window": 256, "hop": 128}]},
            "speech_lm": {"model": str(speech_lm), "channels": 4},
        },
        "objective": {"mel": "relative", "crop_seconds": 0.4, "judged_seconds": 0.4},
    }


def tiny_model(**changes):
    torch.manual_seed(0)
    return OscillaTts(OscillaConfig(**TINY | changes)).eval()


def write_untrained_bundle(folder, **changes):
    folder.mkdir()
    speakers = [Speaker(name="ann", language="en-us"), Speaker(name="zoé", language="fr-fr")]
    speakers[0].emotions.append("sad")
    model, names = tiny_model(**changes), [("ann", None), ("ann", "sad"), ("zoé", None)]
    styles = {name: torch.randn(model.config.style_size) for name in names}
    write_bundle(folder, model.config, model.state_dict(), speakers, styles)
    return folder
