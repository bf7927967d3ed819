"""Load a voice with the synthesiser of whichever model its bundle holds."""

import os
from pathlib import Path

from intone_models.bundles.card import STARTER, read_card
from intone_models.errors import InputError
from intone_models.oscilla.bundle import KIND as OSCILLA
from intone_models.oscilla.synthesiser import OscillaSynthesiser
from intone_models.synthesis.voice import Voice


def load_voice(
    bundle: str | os.PathLike[str] | None = None,
    *,
    device: str = "cpu",
    vocoder: str | os.PathLike[str] | None = None,
) -> Voice:
    """Load a bundle's folder, or else the starter voice. Raises `InputError` if it is damaged.

    `vocoder` is "griffin-lim" or a BigVGAN bundle, in place of a Grad-TTS or DiTTo voice's own.
    """
    folder = STARTER if bundle is None else Path(bundle)
    card = read_card(folder)
    if card.kind == OSCILLA and card.voices:
        if vocoder is not None:
            raise InputError("an OscillaTTS voice makes its own waveform, and takes no vocoder")
        return Voice(card, OscillaSynthesiser(folder, card, device))
    # Imported late, so that loading the starter voice does not wait for the other models' code.
    from intone_models.diffusion.synthesiser import MODELS, MelSynthesiser

    if card.kind not in MODELS or not card.voices:
        raise InputError(
            f"{folder} holds a {card.kind!r} model, which this release cannot speak with"
        )
    return Voice(
        card, MelSynthesiser(folder, card, device, os.fspath(vocoder) if vocoder else None)
    )
