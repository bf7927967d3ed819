"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from intone_platform.errors import UsageError
from intone_platform.storage.paths import locate


def path(name: str) -> Path:
    """A local path or s3://BUCKET/KEY. The help shows this function's name as the type."""
    try:
        return locate(name)
    except UsageError as error:
        # Typer would quote the value, with any credentials in it.
        raise typer.BadParameter(str(error)) from None


REF_HELP = "NAME, NAME@ALIAS, NAME/VERSION, a bundle's folder or a starter."
Address = Annotated[
    str | None,
    typer.Option(
        help="A Ray cluster, as HOST:PORT or 'auto'. Default: RAY_ADDRESS, else a private one."
    ),
]
Language = Annotated[
    str, typer.Option(help="Of rows that name none: en-us, en-gb, fr-fr, ru, de, es or it.")
]
Steps = Annotated[int | None, typer.Option(min=1, help="End every stage after this many steps.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Data = Annotated[
    Path, typer.Option(help="Shards from `intone prepare` or `annotate`.", parser=path)
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", help="Change a setting, as in engine.zero_stage=2. Repeatable."),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace other shards in the folder.")]
Whisper = Annotated[
    str | None, typer.Option(help="A Whisper folder or hub name. Default: INTONE_WHISPER.")
]
Seed = Annotated[
    int, typer.Option(min=0, max=2**32 - 1, help="The same seed gives the same audio.")
]
Style = Annotated[
    Literal["voice", "text", "diffusion"] | None,
    typer.Option(help="Keep the voice's mean style, predict one from the text, or sample one."),
]
Split = Annotated[Literal["train", "validation", "test", "all"], typer.Option()]
Workers = Annotated[int, typer.Option(min=1, help="At most, with one GPU each if any.")]
Instructions = Annotated[
    str | None, typer.Option(help="How to speak, as in 'slowly, in a low voice'.")
]
StyleModel = Annotated[str | None, typer.Option(help="The CLSP model that judges a style.")]
Vocoder = Annotated[
    str | None, typer.Option(help="griffin-lim, or a BigVGAN's REF, in place of the model's own.")
]
SpeakerModel = Annotated[
    str | None, typer.Option(help="An x-vector model's folder or hub name, or a GE2E .pt file.")
]
Scorers = Annotated[
    list[str] | None,
    typer.Option("--scorer", help="NAME=MODEL adds a score, such as utmos=scorers.py:utmos."),
]
