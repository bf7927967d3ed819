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


REF_FORMS = "NAME, NAME@ALIAS, NAME/VERSION, a bundle's folder or a starter's name"
Address = Annotated[
    str | None,
    typer.Option(
        help="The Ray cluster to use, as HOST:PORT or 'auto'. Default: RAY_ADDRESS, or else a "
        "private cluster on this machine."
    ),
]
Language = Annotated[
    str,
    typer.Option(
        help="The language of rows that do not name one: en-us, en-gb, fr-fr, ru, de, es or it."
    ),
]
Lexicons = Annotated[
    list[Path] | None,
    typer.Option(
        "--lexicon",
        help="A PLS file, or a table of words and how to say them. May be repeated; "
        "an earlier one overrules a later.",
    ),
]
Encoding = Annotated[
    str | None,
    typer.Option(
        help="The encoding of text files that are not Unicode. Default: the language's "
        "Windows code page."
    ),
]
Speed = Annotated[
    float, typer.Option(min=0.25, max=4.0, help="The speaking rate, as a ratio to the voice's own.")
]
Markdown = Annotated[
    bool,
    typer.Option(
        "--markdown/--no-markdown",
        help="Read Markdown, line breaks, footnote marks and HTML entities as structure.",
    ),
]
Steps = Annotated[
    int | None, typer.Option(min=1, help="End each training stage after at most this many steps.")
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Data = Annotated[
    Path,
    typer.Option(
        help="The folder of shards, from `intone prepare` or another job that writes them.",
        parser=path,
    ),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set", help="Override a recipe key, as in engine.zero_stage=2. May be repeated."
    ),
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace any shards that --out already holds.")
]
Whisper = Annotated[
    str | None,
    typer.Option(
        help="The Whisper model that transcribes speech, as a folder or a hub name, or none. "
        "Default: INTONE_WHISPER, or else openai/whisper-small."
    ),
]
Seed = Annotated[
    int,
    typer.Option(
        min=0,
        max=2**32 - 1,
        help="The random seed of synthesis. The same seed gives the same audio.",
    ),
]
Style = Annotated[
    Literal["voice", "text", "diffusion"] | None,
    typer.Option(
        help="Where the style comes from: the voice's mean, a prediction from the text, or a "
        "sample by diffusion. Default: the model's own setting."
    ),
]
Split = Annotated[
    Literal["train", "validation", "test", "all"],
    typer.Option(help="The split whose rows are scored, or all for every row."),
]
Workers = Annotated[
    int,
    typer.Option(
        min=1, help="The most worker processes to use. Each takes a GPU if the cluster has any."
    ),
]
Instructions = Annotated[
    str | None,
    typer.Option(help="How to speak, as in 'slowly, in a low voice'."),
]
StyleModel = Annotated[
    str | None,
    typer.Option(help="The REF of the CLSP model for a described style. Default: style-starter."),
]
Vocoder = Annotated[
    str | None,
    typer.Option(
        help="The vocoder to use in place of the model's own: griffin-lim, or a BigVGAN's REF."
    ),
]
SpeakerModel = Annotated[
    str | None,
    typer.Option(
        help="The model that measures speaker similarity: an x-vector model's folder or hub name, "
        "or a GE2E .pt file."
    ),
]
Scorers = Annotated[
    list[str] | None,
    typer.Option(
        "--scorer",
        help="Add a score, as NAME=MODEL, such as utmos=scorers.py:utmos. May be repeated.",
    ),
]
