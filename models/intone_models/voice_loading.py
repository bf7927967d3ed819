"""Load a voice with the synthesiser of whichever model its bundle holds."""

import os
from pathlib import Path

from intone_models import oscilla
from intone_models.bundles.card import STARTER, read_card, read_model_config
from intone_models.bundles.engines import EngineName, default_engine
from intone_models.bundles.voice_styles import read_styles
from intone_models.errors import InputError
from intone_models.onnx_graphs import available_threads
from intone_models.oscilla.config import OscillaConfig
from intone_models.oscilla.engine import Engine
from intone_models.oscilla.synthesiser import OscillaSynthesiser
from intone_models.synthesis.voice import Voice


def load_voice(
    bundle: str | os.PathLike[str] | None = None,
    *,
    device: str = "cpu",
    vocoder: str | os.PathLike[str] | None = None,
    engine: EngineName | None = None,
    threads: int | None = None,
) -> Voice:
    """Load a bundle's folder, or else the starter voice. Raises `InputError` if it is damaged.

    `vocoder` is "griffin-lim" or a BigVGAN bundle, in place of a Grad-TTS or DiTTo voice's own.
    `engine` is "onnx" for an OscillaTTS voice on a CPU, and otherwise "torch". `threads` is for
    "onnx" alone, and by default is OMP_NUM_THREADS, or the process's cores up to 4.
    """
    folder = STARTER if bundle is None else Path(bundle)
    card = read_card(folder)
    default = default_engine(card, device)
    if engine not in (None, "torch", default):
        raise InputError(
            f"the engine must be 'torch', or 'onnx' for OscillaTTS on a CPU: {engine!r}"
        )
    if threads is not None and threads < 1:
        raise InputError(f"threads must be at least 1, got {threads}")
    if card.kind == oscilla.KIND and card.voices:
        if vocoder is not None:
            raise InputError("an OscillaTTS voice makes its own waveform, and takes no vocoder")
        config = read_model_config(folder, card, OscillaConfig)
        loaded = _load_engine(engine or default, folder, config, device, threads)
        styles = read_styles(folder, card, config.style_size)
        return Voice(card, OscillaSynthesiser(loaded, config, styles))
    # Imported late, so that loading the starter voice does not wait for the other models' code.
    from intone_models.diffusion.synthesiser import MODELS, MelSynthesiser

    if card.kind not in MODELS or not card.voices:
        raise InputError(
            f"{folder} holds a {card.kind!r} model, which this release cannot speak with"
        )
    return Voice(
        card, MelSynthesiser(folder, card, device, os.fspath(vocoder) if vocoder else None)
    )


def _load_engine(
    name: EngineName, folder: Path, config: OscillaConfig, device: str, threads: int | None
) -> Engine:
    if name == "onnx":
        from intone_models.oscilla.onnx_engine import OnnxEngine

        return OnnxEngine(folder, config, threads or available_threads())
    from intone_models.oscilla.torch_engine import TorchEngine, load_model

    return TorchEngine(load_model(folder, config, device))
