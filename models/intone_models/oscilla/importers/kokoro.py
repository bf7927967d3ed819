"""Turn Kokoro's PyTorch checkpoint, or its ONNX export, into a bundle."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch

from intone_models.bundles.import_source import Source, read_settings, reading_settings
from intone_models.bundles.weights import Weights
from intone_models.errors import InputError
from intone_models.oscilla.bundle import write_bundle
from intone_models.oscilla.config import BertConfig, OscillaConfig
from intone_models.oscilla.importers import settings
from intone_models.oscilla.importers.kokoro_voices import read_voices
from intone_models.oscilla.importers.weight_names import convert
from intone_models.oscilla.model import OscillaTts

# The export's own config.json has no sizes. These are Kokoro-82M's, in its configuration's terms.
SIZES_OF_EXPORT: dict[str, Any] = {
    **{"n_token": 178, "hidden_dim": 512, "style_dim": 128, "n_layer": 3, "max_dur": 50},
    "dropout": 0.2,
    "plbert": settings.RELEASED_PL_BERT,
    "istftnet": {
        **{"upsample_rates": [10, 6], "upsample_kernel_sizes": [20, 12]},
        **{"upsample_initial_channel": 512, "gen_istft_n_fft": 20},
        **{"resblock_kernel_sizes": [3, 7, 11], "resblock_dilation_sizes": [[1, 3, 5]] * 3},
    },
}


def import_kokoro(source: Source, weights: Weights, bundle: Path, voices: Path) -> None:
    stored = source.settings
    with reading_settings(source):
        config = OscillaConfig(
            **settings.shared_settings(stored, stored["istftnet"]),
            symbols=settings.symbols_of(stored["vocab"], min(stored["n_token"], 4096)),
            spelling="kokoro",
            bert=BertConfig(**settings.bert_settings(stored["plbert"])),
        )
    weights = convert(source.checkpoint, weights, OscillaTts(config).state_dict())
    write_bundle(bundle, config, weights, *read_voices(voices, config.style_size))


def import_export(source: Source, bundle: Path, voices: Path | None) -> None:
    """The hub's repository keeps the model in a folder, beside `tokenizer.json` and `voices`."""
    weights = read_export(source.checkpoint)
    places = [folder / "tokenizer.json" for folder in source.checkpoint.absolute().parents[:2]]
    if (tokeniser := next(filter(Path.is_file, places), None)) is None:
        raise InputError(
            f"{source.checkpoint} needs Kokoro's tokenizer.json beside it, or in the folder above"
        )
    source = Source(source.checkpoint, read_settings(tokeniser), tokeniser)
    with reading_settings(source):
        source = replace(
            source, settings=SIZES_OF_EXPORT | {"vocab": source.settings["model"]["vocab"]}
        )
    import_kokoro(source, weights, bundle, voices or tokeniser.with_name("voices"))


def read_export(path: Path) -> Weights:
    """The weights under the names that they have in Kokoro's PyTorch checkpoint."""
    # Only this import needs the `onnx` package, which is slow to load.
    from intone_models.bundles.onnx_checkpoints import read_onnx_weights

    weights = {}
    for name, array in read_onnx_weights(path).items():
        # The export wraps the model in two halves, and calls the predictor's last parts itself.
        half, _, name = name.partition(".")
        if half in ("encoder", "decoder") and ".stft." not in name:
            name = re.sub(r"^(?=(F0|N|shared)\.)", "predictor.", name)
            weights[name] = torch.from_numpy(array)
    if "bert_encoder.bias" not in weights:
        raise InputError(
            f"{path} is not onnx-community's export of Kokoro, the only ONNX model that is imported"
        )
    return weights
