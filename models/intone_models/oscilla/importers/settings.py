"""StyleTTS2's and Kokoro's configuration files, as our settings."""

import string
from collections.abc import Mapping
from typing import Any

from intone_models.text.symbols import BOUNDARY

# The order of StyleTTS2's 178 embeddings, which PL-BERT shares.
STYLETTS2_SYMBOLS = (
    f'{BOUNDARY};:,.!?¡¿—…"«»“” {string.ascii_uppercase}{string.ascii_lowercase}'
    "ɑɐɒæɓʙβɔɕçɗɖðʤəɘɚɛɜɝɞɟʄɡɠɢʛɦɧħɥʜɨɪʝɭɬɫɮʟɱɯɰŋɳɲɴøɵɸθœɶʘɹɺɾɻʀʁɽʂʃʈʧʉʊʋⱱʌɣɤʍχʎʏʑʐʒʔʡʕʢ"
    "ǀǁǂǃˈˌːˑʼʴʰʱʲʷˠˤ˞↓↑→↗↘'\u0329'ᵻ"
)
RELEASED_PL_BERT = {
    "hidden_size": 768,
    "num_hidden_layers": 12,
    "num_attention_heads": 12,
    "intermediate_size": 2048,
}
_PRIVATE_USE = 0xE000
# Their aligner is a recogniser, which emits a phoneme only after its sound has started.
_LEAD = 2


def symbols_of(vocabulary: Mapping[str, int], size: int) -> str:
    """An embedding that no symbol uses gets a character that no text can hold."""
    by_index = {0: BOUNDARY} | {index: symbol for symbol, index in vocabulary.items()}
    return "".join(by_index.get(index, chr(_PRIVATE_USE + index)) for index in range(size))


def bert_settings(albert: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "channels": albert["hidden_size"],
        "layers": albert["num_hidden_layers"],
        "heads": albert["num_attention_heads"],
        "feed_forward": albert["intermediate_size"],
    }


def shared_settings(model: Mapping[str, Any], generator: Mapping[str, Any]) -> dict[str, Any]:
    """What both projects have. The decoder's width is in their code, not in their files."""
    width, layers, dropout = model["hidden_dim"], model["n_layer"], model["dropout"]
    dilations = set(map(tuple, generator["resblock_dilation_sizes"]))
    if len(dilations) != 1:
        raise ValueError("the residual blocks must all have the same dilations")
    return {
        "features": "styletts2",
        "activation": "snake",
        "lead": _LEAD,
        "style_dim": model["style_dim"],
        "prosodic_style": True,
        "aligner_channels": None,
        "style_encoder": None,
        "text_encoder": {"channels": width, "layers": layers, "dropout": 0.2},
        "predictor": {
            "channels": width,
            "layers": layers,
            "dropout": dropout,
            "max_duration": model["max_dur"],
        },
        "decoder": {"channels": 1024},
        "generator": {
            "kind": generator.get("type", "istftnet"),
            "channels": generator["upsample_initial_channel"],
            "rates": generator["upsample_rates"],
            "kernels": generator["upsample_kernel_sizes"],
            "block_kernels": generator["resblock_kernel_sizes"],
            "dilations": dilations.pop(),
            "fft": generator.get("gen_istft_n_fft", 20),
        },
    }


def styletts2_settings(model: Mapping[str, Any], bert: dict[str, Any]) -> dict[str, Any]:
    diffusion = model["diffusion"]
    transformer = diffusion["transformer"]
    return shared_settings(model, model["decoder"]) | {
        "symbols": STYLETTS2_SYMBOLS,
        "default_style": "diffusion",
        "bert": bert,
        "style_encoder": {
            "kind": "residual",
            "channels": model["dim_in"],
            "max_channels": model["hidden_dim"],
        },
        "diffusion": {
            "layers": transformer["num_layers"],
            "heads": transformer["num_heads"],
            "head_channels": transformer["head_features"],
            "expansion": transformer["multiplier"],
            "multispeaker": model["multispeaker"],
            "sigma_data": diffusion["dist"]["sigma_data"],
            "condition_dropout": diffusion["embedding_mask_proba"],
        },
    }
