"""Write a voice's files for Piper and sherpa-onnx."""

from pathlib import Path

from intone_models.oscilla.piper_export import export_for_piper
from intone_platform.errors import UsageError
from intone_platform.storage.atomic import write_file
from intone_serve.rollout import references


def export_voice(ref: str, out: Path, voice: str | None) -> list[str]:
    """Returns the speakers, in the order of their ids."""
    if out.suffix != ".onnx" or out.is_dir():
        raise UsageError("--out must be a file that ends in .onnx")
    files = export_for_piper(references.resolve(ref).folder, voice)
    # The largest first: if the disk fills, an earlier export keeps files that match.
    write_file(out, files.model)
    write_file(out.with_suffix(".onnx.json"), files.config.encode())
    write_file(out.with_suffix(".tokens.txt"), files.tokens.encode())
    return files.speakers
