"""`intone quickstart`: every step of the main job, on one cluster."""

import json
import shlex
import shutil
import sys
import urllib.request
from pathlib import Path
from typing import Annotated

import typer

from intone_jobs.cli import options
from intone_jobs.cli.prepare import describe, run_preparation
from intone_jobs.cli.terminal import open_cluster, open_terminal
from intone_jobs.cli.train import run_training
from intone_platform.environment import configure
from intone_platform.errors import UsageError
from intone_platform.ports import free_port, local_opener
from intone_platform.storage.atomic import write_file
from intone_platform.storage.paths import storage_root

NAME = "quickstart"
# Of the minutes, for each of the recipe's stages.
_SHARES = (0.8, 0.2)
_FINE_TUNING = ("stages.0.optimisers.main.lr=1.0e-3", "stages.0.optimisers.main.warmup_steps=20")
_SENTENCES = {
    "en": "Welcome. Please enter your number, followed by the pound key.",
    "fr": "Bienvenue. Veuillez entrer votre numéro.",
    "ru": "Добро пожаловать. Пожалуйста, введите ваш номер.",
    "de": "Willkommen. Bitte geben Sie Ihre Nummer ein.",
    "es": "Bienvenido. Por favor, marque su número.",
    "it": "Benvenuto. Inserisci il tuo numero, per favore.",
}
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
            help="Your own corpus. Default: Asterisk's English prompts.", parser=options.path
        ),
    ] = None,
    language: options.Language = "en-us",
    minutes: Annotated[float, typer.Option(min=0.01, help="How long to train.")] = 5.0,
    steps: options.Steps = None,
    output: Annotated[Path, typer.Option("--output", "-o")] = Path("quickstart.wav"),
    address: options.Address = None,
) -> None:
    """Prepare real recordings, fine-tune a voice, register it, serve it and save a sentence."""
    address = configure(address)
    with open_terminal("quickstart") as terminal:
        from intone_models.text.languages import find_language

        code = find_language(language).code
        if output.suffix.lower() != ".wav" or output.is_dir():
            raise UsageError("the output must be a file that ends in .wav")
        if corpus is None:
            from intone_jobs.quickstart.corpus import fetch_corpus

            if not code.startswith("en"):
                raise UsageError(
                    f"the quickstart's recordings are English; give --corpus for {code}"
                )
            terminal.stage("Fetching Asterisk's English prompts (Allison Smith, CC BY-SA 3.0)")
            corpus = fetch_corpus()

        from intone_jobs.prepare.preparation import Preparation
        from intone_jobs.prepare.utterance import Settings
        from intone_jobs.train.planning import Request, plan_training
        from intone_serve.graph import serving
        from intone_serve.rollout.references import STARTER_REF
        from intone_serve.service import plan_service
        from intone_serve.settings import Settings as ServiceSettings

        preparation = Preparation(corpus, Settings(code))
        shards = storage_root() / "shards" / f"{NAME}-{preparation.source[:8]}"
        with open_cluster(terminal, address):
            report = preparation.existing(shards) or run_preparation(terminal, preparation, shards)
            describe(terminal, report)
            budget = [f"stages.{i}.minutes={share * minutes}" for i, share in enumerate(_SHARES)]
            settings = [*budget, *_FINE_TUNING]
            request = Request("oscilla-small", shards, NAME, 1, settings, steps, [STARTER_REF])
            trained = run_training(terminal, plan_training(request))

            terminal.stage("Deploying it on Ray Serve")
            service = plan_service(ServiceSettings().serving([f"{NAME}/{trained.version}"]))
            with serving(service, free_port()) as url:
                sentence = _SENTENCES[code.partition("-")[0]]
                terminal.stage(f'Requesting "{sentence}"')
                terminal.note(f"POST {url}/v1/audio/speech")
                write_file(output, _request_speech(url, sentence))
        shown = shlex.quote(str(shards))
        terminal.result(_ENDING.format(output=output, intone=_program(), name=NAME, shards=shown))


def _request_speech(url: str, text: str) -> bytes:
    body = json.dumps({"model": NAME, "input": text, "response_format": "wav"}).encode()
    request = urllib.request.Request(
        f"{url}/v1/audio/speech", body, {"Content-Type": "application/json"}
    )
    with local_opener().open(request, timeout=120) as response:
        return response.read()


def _program() -> str:
    """This command as the user can type it, also from an environment that is not activated."""
    program, on_path = Path(sys.argv[0]).absolute(), shutil.which("intone")
    if on_path and Path(on_path).resolve() == program.resolve():
        return "intone"
    here = Path.cwd()
    return shlex.quote(str(program.relative_to(here) if program.is_relative_to(here) else program))
