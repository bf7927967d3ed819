"""OscillaTTS at a size for tests."""

import json

import torch

from intone_models import load_voice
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


_UPSAMPLING = {"channels": 16, "block_kernels": [3, 7], "dilations": [1, 3]}
_DIFFUSION = {"layers": 2, "heads": 2, "head_channels": 4}
# Between them, these have every part, convention and activation that synthesis can meet.
UNTRAINED_VARIANTS = {
    "gated": {"shortest_seconds": 1.0, "handover": {"previous": "snake"}},
    "continuous": {
        "features": "continuous",
        "activation": "x_plus_sin",
        "handover": {"previous": "tanh_sin"},
        "diffusion": _DIFFUSION | {"multispeaker": False},
        "default_style": "diffusion",
        "generator": TINY["generator"]
        | {"formant_emphasis": 0.3, "aperiodic_decibels": -4, "pulses_below_hertz": 1500},
    },
    "relu": {"activation": "relu", "handover": {"previous": "tanh"}, "lead": 1},
    "paper": whole_model(None) | {"discriminators": {}, "activation": "snake"},
    "hifigan": {
        "activation": "oscilla_fixed",
        "diffusion": _DIFFUSION,
        "default_style": "diffusion",
        "generator": _UPSAMPLING
        | {"kind": "hifigan", "rates": [10, 5, 6], "kernels": [20, 10, 12]},
    },
}


def tiny_model(**changes):
    torch.manual_seed(0)
    return OscillaTts(OscillaConfig(**TINY | changes)).eval()


def torch_model(bundle):
    return load_voice(bundle, engine="torch")._synthesiser.engine.model


def write_untrained_bundle(folder, randomised=False, **changes):
    folder.mkdir()
    speakers = [Speaker(name="ann", language="en-us"), Speaker(name="zoé", language="fr-fr")]
    speakers[0].emotions.append("sad")
    model, names = tiny_model(**changes), [("ann", None), ("ann", "sad"), ("zoé", None)]
    if randomised:
        # Weights that all start at 0 or 1 would hide a mix-up between them.
        for value in model.state_dict().values():
            if value.is_floating_point() and (value == value.flatten()[0]).all():
                value += 0.3 * torch.rand_like(value)
    styles = {name: torch.randn(model.config.style_size) for name in names}
    write_bundle(folder, model.config, model.state_dict(), speakers, styles)
    return folder
