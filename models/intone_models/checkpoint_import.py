"""Turn another project's checkpoint into a bundle, with the importer that its weights call for."""

from collections.abc import Mapping
from pathlib import Path

from intone_models.bundles.import_source import ONNX, Source, reading_settings
from intone_models.bundles.torch_checkpoints import read_weights
from intone_models.errors import InputError
from intone_models.oscilla.importers import kokoro
from intone_models.oscilla.importers.checkpoints import import_weights
from intone_models.vocoders import nvidia_checkpoint


def import_checkpoint(
    source: Source,
    bundle: Path,
    language: str,
    clips: Mapping[str, Path],
    voices: Path | None = None,
) -> str:
    """Write a bundle, and return the kind of checkpoint. Each of `clips` becomes a voice.

    `voices` holds Kokoro's voices, in place of those beside its checkpoint.
    """
    is_export = source.checkpoint.suffix == ONNX
    if is_export or "vocab" in source.settings:
        if clips:
            raise InputError("Kokoro has no style encoder, so it cannot make a voice from a clip")
        if is_export:
            kokoro.import_export(source, bundle, voices)
        else:
            voices = voices or source.checkpoint.with_name("voices")
            kokoro.import_kokoro(source, read_weights(source.checkpoint), bundle, voices)
        return "kokoro"
    if voices:
        raise InputError(f"--voices is only for Kokoro, and {source.checkpoint} is not Kokoro")
    weights = read_weights(source.checkpoint)
    if "generator.conv_pre.weight" in weights:
        if clips:
            raise InputError("BigVGAN is a vocoder, and has no voices to make from clips")
        with reading_settings(source):
            config = nvidia_checkpoint.configuration(source)
        nvidia_checkpoint.import_generator(source.checkpoint, config, weights, bundle)
        return "bigvgan"
    return import_weights(source, weights, bundle, language, clips)
