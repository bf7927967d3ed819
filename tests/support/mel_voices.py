"""The prosody encoder, Grad-TTS, DiTTo-TTS and BigVGAN at a size for tests."""

import json

import numpy as np
import torch

from intone_models.bundles.card import Speaker
from intone_models.bundles.voice_styles import write_styles
from intone_models.diffusion.bundle import MODELS
from intone_models.prosody_encoder.bundle import write_bundle
from intone_models.prosody_encoder.config import PretrainingConfig
from intone_models.prosody_encoder.pretraining import Pretraining
from intone_models.vocoders import bundle as vocoders
from intone_models.vocoders.bigvgan import BigVgan
from intone_models.vocoders.config import BigVganConfig
from support.corpora import SENTENCES

_READER = {
    "encoder": {
        "channels": 8,
        "blocks": 1,
        "expansion": 1,
        "kernel": 3,
        "dropout": 0,
        "merges": 20,
    },
    "speaker": {"dimensions": 4, "channels": 2},
}
_VOICE = _READER | {"vocoder": "griffin-lim"}
TINY = {
    "prosody-encoder": _READER
    | {"acoustic": {"channels": 4, "scale": 2, "bottleneck": 2, "frames": 6}}
    | {"aligner_channels": 4, "positions": 4, "retrieval_batch": 2},
    "grad-tts": _VOICE
    | {"durations": {"channels": 4}, "diffusion": {"steps": 2}, "crop_seconds": 0.3}
    | {"unet": {"channels": 8, "multiples": [1, 1], "blocks": 1, "patch": 20, "attention": False}},
    "ditto": _VOICE
    | {"autoencoder": {"channels": 8, "latents": 4, "blocks": 1, "discriminator_channels": 2}}
    | {"transformer": {"channels": 8, "layers": 1}, "aligner_channels": 4, "steps": 2},
    "bigvgan": {
        "generator": {"channels": 8, "rates": [16, 16], "kernels": [16, 16]}
        | {"block_kernels": [3], "dilations": [[1]]},
        "discriminators": {"period": {"periods": [2], "channels": [2]}},
        "crop_frames": 8,
    },
}
_SOURCE_FILTER = {"source_filter": {"channels": 4, "pitch_channels": 4, "dilations": [1]}}
# What the small recipes add to the papers' models.
DEPARTURES = {
    "grad-tts": {"frame_prior": {"channels": 4, "pitch_channels": 4, "dilations": [1]}},
    "ditto": {"aligned_channels": 2},
    "bigvgan": _SOURCE_FILTER | {"generator": {}},
}
OWN_VOCODER = _SOURCE_FILTER | {"vocoder": "source-filter"}


def tiny_settings(kind, **changes):
    return f"model={json.dumps(TINY[kind] | changes)}"


def with_random_weights(model):
    """Layers that start at zero would hide what comes before them."""
    with torch.no_grad():
        for parameter in model.parameters():
            if not parameter.any():
                parameter.normal_(std=0.1)
    return model.eval()


def tiny_model(kind, **changes):
    torch.manual_seed(0)
    if kind == "prosody-encoder":
        model = Pretraining(PretrainingConfig(**TINY[kind] | changes))
    else:
        model = MODELS[kind](MODELS[kind].config_type(**TINY[kind] | changes))
    model.word_stream.bpe.learn(" ".join(SENTENCES).split())
    if kind == "grad-tts":
        model.duration_predictor.output.bias.data[0] = 2
    return with_random_weights(model)


def write_mel_voice(folder, kind, **changes):
    folder.mkdir()
    model, speakers = tiny_model(kind, **changes), [Speaker(name="vera", language="en-us")]
    card = {"voices": speakers, "controls_pitch": model.controls_pitch}
    write_bundle(folder, kind, model.config, model.state_dict(), **card)
    write_styles(folder, speakers, {("vera", None): torch.randn(4)})
    return folder


def write_vocoder(folder, **changes):
    folder.mkdir()
    torch.manual_seed(0)
    model = BigVgan(BigVganConfig(**TINY["bigvgan"] | changes))
    vocoders.write_bundle(folder, model.config, model.folded())
    return folder


def write_wespeaker(path, size=6):
    """It is called as WeSpeaker's exports are, and projects each band's largest value."""
    from onnx import TensorProto, helper, numpy_helper, save

    weights = np.random.default_rng(0).normal(size=(80, size)).astype(np.float32)
    graph = helper.make_graph(
        [
            helper.make_node("ReduceMax", ["feats"], ["most"], axes=[1], keepdims=0),
            helper.make_node("MatMul", ["most", "weights"], ["embs"]),
        ],
        "speaker",
        [helper.make_tensor_value_info("feats", TensorProto.FLOAT, ["B", "T", 80])],
        [helper.make_tensor_value_info("embs", TensorProto.FLOAT, ["B", size])],
        [numpy_helper.from_array(weights, "weights")],
    )
    save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 14)], ir_version=8), path)
    return weights


def write_published_bigvgan(folder, **changes):
    """The hub's layout, from the `bigvgan` package's own modules, with no training."""
    from bigvgan.bigvgan import AttrDict, BigVGAN

    config = {
        **{"resblock": "1", "activation": "snakebeta", "snake_logscale": True},
        **{"upsample_rates": [8, 8, 4], "upsample_kernel_sizes": [16, 16, 8]},
        **{"upsample_initial_channel": 32, "resblock_kernel_sizes": [3, 7]},
        **{"resblock_dilation_sizes": [[1, 3, 5], [1, 3, 5]], "sampling_rate": 22_050},
        **{"num_mels": 80, "n_fft": 1024, "win_size": 1024, "hop_size": 256},
        **{"fmin": 0, "fmax": 8000, **changes},
    }
    torch.manual_seed(0)
    model = BigVGAN(AttrDict(config)).eval()
    with torch.no_grad():
        for name, parameter in model.named_parameters():
            if name.endswith(("alpha", "beta", "weight_g")):
                parameter.add_(0.2 * torch.rand_like(parameter))
        model.conv_post.weight_g.mul_(0.2)
    folder.mkdir()
    (folder / "config.json").write_text(json.dumps(config))
    torch.save({"generator": model.state_dict()}, folder / "bigvgan_generator.pt")
    torch.save({"mpd": {}}, folder / "bigvgan_discriminator_optimizer.pt")
    return model
