"""The bundle of a voice with a vocoder. A BigVGAN is a bundle of its own, inside it."""

import shutil
from pathlib import Path

from intone_models.bundles.card import CONFIG, WEIGHTS, read_card, read_model_config, write_card
from intone_models.diffusion.ditto.model import Ditto
from intone_models.diffusion.grad_tts.model import GradTts
from intone_models.diffusion.mel_model import MelModel, MelVoiceConfig
from intone_models.errors import InputError
from intone_models.prosody_encoder.bundle import read_encoder_card
from intone_models.vocoders import BIGVGAN, GRIFFIN_LIM
from intone_models.vocoders.bundle import Vocoder

MODELS: dict[str, type[MelModel]] = {model.kind: model for model in (GradTts, Ditto)}
VOCODER = "vocoder"


def read_voice_config(folder: Path) -> MelVoiceConfig:
    if (card := read_encoder_card(folder)).kind not in MODELS:
        raise InputError(
            f"{folder} holds a {card.kind!r} model, and only {' and '.join(MODELS)} take a vocoder"
        )
    return read_model_config(folder, card, MODELS[card.kind].config_type)


def bundled_vocoder(folder: Path) -> str | Path:
    return folder / VOCODER if read_voice_config(folder).vocoder == BIGVGAN else GRIFFIN_LIM


def set_vocoder(folder: Path, vocoder: str | Path) -> None:
    """Replace an unpublished bundle's vocoder by `griffin-lim`, or a BigVGAN bundle's folder."""
    Vocoder(vocoder, read_voice_config(folder).mel)
    card = read_card(folder)
    card.model["vocoder"] = GRIFFIN_LIM if vocoder == GRIFFIN_LIM else BIGVGAN
    shutil.rmtree(folder / VOCODER, ignore_errors=True)
    if vocoder != GRIFFIN_LIM:
        (folder / VOCODER).mkdir()
        for name in (CONFIG, WEIGHTS):
            shutil.copyfile(Path(vocoder, name), folder / VOCODER / name)
    write_card(folder, card)
