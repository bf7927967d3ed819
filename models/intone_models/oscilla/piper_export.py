"""A voice as one ONNX graph with the inputs of Piper's, which sherpa-onnx loads too."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from intone_models import oscilla
from intone_models.audio import HOP, SAMPLE_RATE
from intone_models.bundles.arrays import Parameters
from intone_models.bundles.card import WEIGHTS, read_card, read_model_config
from intone_models.bundles.voice_styles import read_styles
from intone_models.errors import InputError
from intone_models.onnx_graphs.graph import Graph, Value
from intone_models.oscilla import FRAMES_PER_SLOT
from intone_models.oscilla.config import OscillaConfig
from intone_models.oscilla.graphs import decoder, prosody, style, text
from intone_models.oscilla.graphs.respelling import respell, spelling_rules
from intone_models.oscilla.short_sentence_padding import padding_phonemes, shortest_slots
from intone_models.oscilla.style_sampler import sample_style, towards_sample
from intone_models.text.document import RATES
from intone_models.text.languages import Language, find_language
from intone_models.text.symbols import BOUNDARY, to_tokens

# Piper puts the first after every phoneme, and the others at the start and at the end.
_PIPERS_OWN = "_^$"
# What eSpeak and Piper write that is no sound. Piper would warn of each that had no id.
_SILENT = "\"'()-#`\u200d\u0361"
_MAX_BYTES = 2**31 - 1


class PiperFiles(NamedTuple):
    model: bytes
    # The content of the `.onnx.json` file, and of sherpa-onnx's file of tokens.
    config: str
    tokens: str
    speakers: list[str]


def export_for_piper(folder: Path, voice: str | None) -> PiperFiles:
    """`voice` is the first speaker. The others are all the voices and emotions of its language."""
    card = read_card(folder)
    if card.kind != oscilla.KIND or not card.voices:
        raise InputError(
            f"only OscillaTTS voices can be exported, and this is a {card.kind!r} model"
        )
    config, first = read_model_config(folder, card, OscillaConfig), card.speaker(voice)
    language, styles = find_language(first.language), read_styles(folder, card, config.style_size)
    others = (s for s in card.voices if s.language == first.language and s is not first)
    chosen = [(s.name, emotion) for s in (first, *others) for emotion in (None, *s.emotions)]
    speakers = [f"{speaker}:{emotion}" if emotion else speaker for speaker, emotion in chosen]

    rules = spelling_rules(config, language.code)
    alphabet = list(dict.fromkeys(_PIPERS_OWN + "".join(rules) + _SILENT))
    graph = Graph(merges_copies=True)
    ids = graph.input("input", [1, "phonemes"], "int64").reshape(-1)
    graph.input("input_lengths", [1], "int64")
    # Their noise scales are for VITS's prior and durations, which this model does not sample.
    stretch = graph.input("scales", [3]).slice(1, 2).op("Clip", 1 / RATES[1], 1 / RATES[0])
    speaker = graph.input("sid", [1], "int64") if len(chosen) > 1 else graph.constant([0])
    spelt = respell(ids.op("Compress", ids > 0), alphabet, rules)
    table = np.stack([styles[key] for key in chosen])
    row = (spelt.size() - 1).op("Clip", 0, table.shape[1] - 1)
    reference = graph.op(
        "Gather", table.reshape(-1, config.style_size), speaker * table.shape[1] + row
    )

    weights = Parameters(folder / WEIGHTS)
    tokens = spelt.op("Pad", [1, 1], config.symbols.index(BOUNDARY))
    factors = [float(name not in config.unemphasised_voices) for name, _ in chosen]
    emphasis = graph.op("Gather", factors, speaker)
    samples = _speak(tokens, reference, stretch, emphasis, weights, config, language.code)
    samples /= samples.op("Abs").op("ReduceMax").op("Max", 1.0)
    graph.output("output", samples.reshape(1, 1, 1, -1), [1, 1, 1, "samples"])
    model = graph.serialise(_sherpa_metadata(language, len(speakers)))
    if len(model) > _MAX_BYTES:
        raise InputError("the voice is larger than ONNX's limit of 2 GiB for one file")
    settings = json.dumps(_piper_config(language, alphabet, speakers), indent=2)
    listed = "".join(f"{symbol} {index}\n" for index, symbol in enumerate(alphabet))
    return PiperFiles(model, settings, listed, speakers)


def _speak(
    tokens: Value,
    reference: Value,
    stretch: Value,
    emphasis: Value,
    weights: Parameters,
    config: OscillaConfig,
    language: str,
) -> Value:
    encoded, context = text.encode(tokens, weights, config)
    chosen = _default_style(context, reference, weights, config)

    def align(encoded: Value, context: Value, stretch: Value | None) -> list[Value]:
        durations, *contours = prosody.predict_prosody(context, chosen, weights, config, stretch)
        return [encoded.op("Gather", prosody.token_of_each_slot(durations)), *contours]

    aligned, pitch, energy = own = align(encoded, context, stretch)
    if shortest := shortest_slots(config):
        extra = tokens.graph.constant(to_tokens(padding_phonemes(config, language), config.symbols))
        pairs = zip(own, align(*text.encode(extra, weights, config), None), strict=True)
        slots, rates = aligned.size().op("Max", shortest), (1, FRAMES_PER_SLOT, FRAMES_PER_SLOT)
        aligned, pitch, energy = (
            first.join(second).slice(0, slots * rate)
            for (first, second), rate in zip(pairs, rates, strict=True)
        )
    shape = (pitch.size() * HOP).join(tokens.graph.constant([decoder.noise_sources(config)]))
    noise = shape.op("ConstantOfShape").op("RandomNormalLike")
    samples = decoder.decode(
        aligned, pitch, energy, chosen, noise, emphasis, weights, config, ("product", "direct")
    )
    return samples.slice(0, own[1].size() * HOP)


def _default_style(
    context: Value, reference: Value, weights: Parameters, config: OscillaConfig
) -> Value:
    if config.default_style == "text":
        return style.predict_style(context, reference, weights, config)
    if config.default_style == "voice" or not config.diffusion:
        return reference

    def denoise(noisy: Value, sigma: float) -> Value:
        level = context.graph.constant(np.full((1, 1), sigma))
        return style.denoise_style(noisy, level, context, reference, weights, config)

    sampled = sample_style(
        denoise, lambda: reference.op("RandomNormalLike"), config.diffusion.steps
    )
    return towards_sample(reference, sampled, config) if config.diffusion.multispeaker else sampled


def _piper_config(language: Language, alphabet: list[str], speakers: list[str]) -> dict[str, Any]:
    region = (language.code.partition("-")[2] or language.family).upper()
    return {
        # Home Assistant lists a voice by these.
        "audio": {"sample_rate": SAMPLE_RATE, "quality": "medium"},
        "language": {
            "code": f"{language.family}_{region}",
            "family": language.family,
            "region": region,
        },
        "espeak": {"voice": language.espeak_voice},
        "inference": {"noise_scale": 1.0, "length_scale": 1.0, "noise_w": 1.0},
        "phoneme_type": "espeak",
        "phoneme_map": {},
        "phoneme_id_map": {symbol: [index] for index, symbol in enumerate(alphabet)},
        "num_symbols": len(alphabet),
        "num_speakers": len(speakers),
        "speaker_id_map": {s: index for index, s in enumerate(speakers) if len(speakers) > 1},
    }


def _sherpa_metadata(language: Language, speakers: int) -> dict[str, str]:
    """sherpa-onnx chooses a model's inputs and phonemiser by the first two."""
    return {
        "model_type": "vits",
        "comment": "piper",
        "language": language.code,
        "voice": language.espeak_voice,
        "has_espeak": "1",
        "n_speakers": str(speakers),
        "sample_rate": str(SAMPLE_RATE),
    }
