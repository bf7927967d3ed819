"""Turn a checkpoint of StyleTTS2, PL-BERT or JDC into a bundle."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from intone_models.audio import SAMPLE_RATE
from intone_models.audio.reference import read_reference
from intone_models.bundles.card import WEIGHTS, Card, Speaker, write_card
from intone_models.bundles.import_source import Source, reading_settings
from intone_models.bundles.voice_styles import StyleName
from intone_models.bundles.weights import Weights, write_tensors
from intone_models.errors import InputError
from intone_models.oscilla.bundle import write_bundle
from intone_models.oscilla.config import BertConfig, JdcConfig, OscillaConfig
from intone_models.oscilla.importers import settings
from intone_models.oscilla.importers.weight_names import convert
from intone_models.oscilla.jdc import Jdc
from intone_models.oscilla.model import OscillaTts
from intone_models.oscilla.plbert.encoder import PlBert
from intone_models.oscilla.style_diffusion import Condition
from intone_models.text.symbols import to_tokens

_ANY_SENTENCE, _STYLES_AVERAGED = "ðə wˈɛðɚ wʌz mˈaɪld ðæt jˈɪɹ.", 8


def import_weights(
    source: Source, weights: Weights, bundle: Path, language: str, clips: Mapping[str, Path]
) -> str:
    """Write a bundle, and return the checkpoint's kind. Each of `clips` becomes a voice."""
    if "conv_block.0.weight" in weights:
        ours = nn.ModuleDict({"pitch_extractor": Jdc(JdcConfig())})
        named = {f"pitch_extractor.{key}": value for key, value in weights.items()}
        _write_part(bundle, "jdc", {"pitch_extractor": {}}, source, named, ours)
        return "jdc"
    model = source.settings.get("model_params")
    if not isinstance(model, dict):
        raise InputError(
            f"{source.checkpoint} needs its configuration beside it: Kokoro's config.json, or the "
            "config.yml of StyleTTS2 or PL-BERT"
        )
    if "vocab_size" not in model:
        _import_styletts2(source, weights, bundle, language, clips)
        return "styletts2"
    with reading_settings(source):
        bert = BertConfig(**settings.bert_settings(model))
    ours = nn.ModuleDict({"bert": PlBert(len(settings.STYLETTS2_SYMBOLS), bert)})
    named = {f"bert.{k[8:]}" if k.startswith("encoder.") else k: v for k, v in weights.items()}
    model_settings = {"symbols": settings.STYLETTS2_SYMBOLS, "bert": bert.model_dump()}
    _write_part(bundle, "plbert", model_settings, source, named, ours)
    return "plbert"


def _write_part(
    bundle: Path, kind: str, model: dict[str, Any], source: Source, theirs: Weights, ours: nn.Module
) -> None:
    write_tensors(bundle / WEIGHTS, convert(source.checkpoint, theirs, ours.state_dict()))
    write_card(bundle, Card(kind=kind, sample_rate=SAMPLE_RATE, model=model))


@torch.no_grad()
def _import_styletts2(
    source: Source, weights: Weights, bundle: Path, language: str, clips: Mapping[str, Path]
) -> None:
    jdc = JdcConfig() if any(key.startswith("pitch_extractor.") for key in weights) else None
    with reading_settings(source):
        # The file only points to PL-BERT's configuration, and every release uses the same one.
        bert = settings.bert_settings(settings.RELEASED_PL_BERT)
        model_settings = settings.styletts2_settings(source.settings["model_params"], bert)
        config = OscillaConfig(**model_settings, pitch_extractor=jdc)
    model = OscillaTts(config).eval()
    model.load_state_dict(convert(source.checkpoint, weights, model.state_dict()))
    styles: dict[StyleName, Tensor] = {
        (name, None): model.style_of(torch.from_numpy(read_reference(clip)))
        for name, clip in clips.items()
    }
    assert model.bert is not None and model.diffusion is not None
    if not styles and model.diffusion.config.multispeaker:
        raise InputError("the checkpoint has many speakers and no voice; give --voice NAME=CLIP")
    if not styles:
        tokens = torch.tensor([to_tokens(_ANY_SENTENCE, config.symbols)] * _STYLES_AVERAGED)
        lengths = torch.full((len(tokens),), tokens.shape[1])
        unused_reference = torch.zeros(len(tokens), config.style_size)
        condition = Condition(model.bert(tokens, lengths), lengths, unused_reference)
        styles["default", None] = model.diffusion.sample(
            condition, torch.Generator().manual_seed(0)
        ).mean(0)
    speakers = [Speaker(name=name, language=language) for name, _ in styles]
    write_bundle(bundle, config, model.state_dict(), speakers, styles)
