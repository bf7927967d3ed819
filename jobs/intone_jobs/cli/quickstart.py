"""`intone quickstart`."""

import shlex
import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from intone_jobs.cli import options
from intone_jobs.cli.terminal import open_terminal
from intone_platform.environment import configure
from intone_platform.errors import UsageError

_ENDING = """
Wrote {output}, in a new voice that was fine-tuned from the starter. More training refines it.

Try next:
  {intone} say "Thank you for calling." -o thanks.wav --model {name}
  {intone} serve --model {name}     # OpenAI's speech API on port 8000
  {intone} evaluate {name} --data {shards}
  {intone} ui                           # losses, samples and spectrograms in MLflow
  {intone} train oscilla-small --data {shards} --name better --init {name}
  {intone} prepare MY_RECORDINGS --out my-shards"""


def quickstart(
    corpus: Annotated[
        Path | None,
        typer.Option(
            help="A corpus of your own to train on. Default: Asterisk's English prompts.",
            parser=options.path,
        ),
    ] = None,
    language: options.Language = "en-us",
    minutes: Annotated[float, typer.Option(min=0.01, help="How long to train, in minutes.")] = 5.0,
    steps: options.Steps = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The WAV file to write the sentence to.")
    ] = Path("quickstart.wav"),
    address: options.Address = None,
) -> None:
    """Prepare real recordings, fine-tune a voice, register it, serve it and save a sentence."""
    address = configure(address)
    with open_terminal("quickstart") as terminal:
        from intone_jobs.quickstart.corpus import default_corpus
        from intone_models.text.languages import find_language

        code = find_language(language).code
        if output.suffix.lower() != ".wav" or output.is_dir():
            raise UsageError("the output must be a file that ends in .wav")
        corpus = corpus or default_corpus(terminal, code)

        from intone_jobs.quickstart.workflow import MODEL_NAME, run_quickstart

        shards = run_quickstart(terminal, corpus, code, minutes, steps, output, address)
        quoted = shlex.quote(str(shards))
        terminal.result(
            _ENDING.format(output=output, intone=_program(), name=MODEL_NAME, shards=quoted)
        )


def _program() -> str:
    """This command as the user can type it, also from an environment that is not activated."""
    program, on_path = Path(sys.argv[0]).absolute(), shutil.which("intone")
    if on_path and Path(on_path).resolve() == program.resolve():
        return "intone"
    here = Path.cwd()
    return shlex.quote(str(program.relative_to(here) if program.is_relative_to(here) else program))
