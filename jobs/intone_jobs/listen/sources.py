"""The systems of a listening test: folders of audio, and models that speak some texts."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import soxr

from intone_jobs.corpora.audio_files import audio_among, walk
from intone_jobs.corpora.records import storable
from intone_jobs.listen.design import ANCHOR, CHECK, RATE, REFERENCE
from intone_jobs.synthesise.prompts import Prompt
from intone_models import load_voice
from intone_models.audio.read import read_audio
from intone_models.bundles.card import CONFIG
from intone_models.errors import InputError
from intone_models.text.reading import read_markup
from intone_platform.errors import UsageError
from intone_serve.rollout.references import resolve

MAX_SECONDS = 60
_NAME = r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}"


@dataclass(frozen=True)
class Source:
    name: str
    # An exact REF, with any #VOICE, or a folder's path.
    origin: str
    items: Sequence[str]
    # An item's samples, at the test's rate.
    read: Callable[[str], np.ndarray]


def open_source(given: str, prompts: Mapping[str, Prompt] | None) -> Source:
    """`given` is [NAME=]FOLDER or [NAME=]REF[#VOICE]."""
    named = None if Path(given).exists() else re.fullmatch(f"({_NAME})=(.+)", given)
    name, origin = named.groups() if named else ("", given)
    folder = Path(origin).expanduser()
    if folder.is_dir() and not (folder / CONFIG).is_file():
        source = folder_source(name or _name_from(folder.resolve().name), folder)
    else:
        source = _model_source(name, origin, prompts)
    if source.name.lower() in (REFERENCE, ANCHOR, CHECK):
        raise UsageError(f"the test keeps the name {source.name} for itself; write NAME={origin}")
    return source


def folder_source(name: str, folder: Path) -> Source:
    """An item is a file's path in the folder, without its suffix."""
    files: dict[str, Path] = {}
    for path in audio_among(walk(folder)):
        item = storable(path.relative_to(folder).with_suffix("").as_posix())
        if files.setdefault(item, path) != path:
            raise UsageError(f"{files[item]} and {path} are the same item; remove one")
    if not files:
        raise UsageError(f"{folder} has no audio files")
    origin = storable(str(folder.resolve()))
    return Source(name, origin, list(files), lambda i: read_audio(files[i], RATE, MAX_SECONDS))


def _model_source(name: str, origin: str, prompts: Mapping[str, Prompt] | None) -> Source:
    ref, _, speaker = origin.partition("#")
    model = resolve(ref)
    if prompts is None:
        raise UsageError(f"{ref} is a model, and needs --texts to speak")
    voice = load_voice(model.folder)

    def speak(item: str) -> np.ndarray:
        prompt = prompts[item]
        markup = read_markup(prompt.text)
        speech = voice.synthesise(
            replace(markup, language=markup.language or prompt.language or None),
            voice=speaker or prompt.voice or None,
            speed=prompt.speed or 1.0,
            emotion=prompt.emotion or None,
        )
        if speech.seconds > MAX_SECONDS:
            raise InputError(f"it is over the limit of {MAX_SECONDS} s")
        return soxr.resample(speech.samples, speech.sample_rate, RATE)

    label = "-".join(filter(None, [model.ref if model.version else model.name, speaker]))
    exact = f"{model.ref}#{speaker}" if speaker else model.ref
    return Source(name or _name_from(label), exact, list(prompts), speak)


def _name_from(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9_.-]+", "-", text).strip("_.-")[:64] or "system"
