"""The public loaders with `device="cuda"`. Each function also gives the CPU's result."""

import functools
import tempfile
from pathlib import Path

import soundfile
import torch

from gpu.inputs import pretrained
from gpu.training import HIFIGAN, plan, unquantised_cascade
from intone_models import load_marker, load_style_model, load_voice
from intone_models.oscilla.features import FEATURES
from support.corpora import clip
from support.mel_voices import DEPARTURES, with_random_weights, write_mel_voice, write_vocoder
from support.simulated_cuda.device import simulated_cuda
from support.styles import write_style_bundle
from support.voices import whole_model, write_untrained_bundle

# Two sentences of like length, which a GPU decodes as a batch.
_SSML = '<speak>Yes, go. <prosody rate="80%">No, stay.</prosody></speak>'


def _everywhere(compute):
    """On the CPU, on the device as it is served, and on the device under autocast."""
    results = [compute("cpu")]
    for is_cast in (False, True):
        with simulated_cuda(), torch.autocast("cuda", torch.bfloat16, enabled=is_cast):
            results.append(compute("cuda"))
    return results


def _new(folder):
    return Path(tempfile.mkdtemp(dir=folder)) / "bundle"


def _upsampling(folder, **changes):
    model = whole_model("unused") | {"discriminators": {}} | changes
    return {"bundle": write_untrained_bundle(_new(folder), **model)}


def _mel_voice(folder, kind, has_vocoder=False):
    vocoder = write_vocoder(_new(folder)) if has_vocoder else None
    return {"bundle": write_mel_voice(_new(folder), kind), "vocoder": vocoder}


def _small_recipes_voice(folder, kind):
    bundle = write_mel_voice(_new(folder), kind, **DEPARTURES[kind])
    return {"bundle": bundle, "vocoder": write_vocoder(_new(folder), **DEPARTURES["bigvgan"])}


VOICES = {
    "starter": lambda folder: {},
    "istftnet": _upsampling,
    "hifigan": functools.partial(_upsampling, generator=HIFIGAN, default_style="diffusion"),
    "grad-tts": functools.partial(_mel_voice, kind="grad-tts"),
    "ditto": functools.partial(_mel_voice, kind="ditto"),
    "bigvgan": functools.partial(_mel_voice, kind="grad-tts", has_vocoder=True),
    "grad-tts-small": functools.partial(_small_recipes_voice, kind="grad-tts"),
    "ditto-small": functools.partial(_small_recipes_voice, kind="ditto"),
}


def synthesise(folder, kind):
    """The samples of some SSML, and of plain text in the style of a clip."""
    options = VOICES[kind](folder)
    soundfile.write(reference := folder / "reference.wav", clip(0), 24_000)

    def compute(device):
        voice = load_voice(**options, device=device, engine="torch")
        return voice.say(_SSML), voice.synthesise("Go on.", reference=reference).samples

    return _everywhere(compute)


def mark_up(folder, case):
    """Each word's chance of a break, if the model places breaks, and its values."""
    job, bundle = plan(folder, case), _new(folder)
    task = job.build_task()
    task.begin(job.recipe.stages[0], job.shards)
    with_random_weights(task.model)
    bundle.mkdir()

    def compute(device):
        passage, chances = load_marker(bundle, device=device).predict("Yes, we go now.", None)
        return chances, passage.values

    with unquantised_cascade():
        task.export(bundle, job.shards)
        return _everywhere(compute)


def score_style(folder, speech):
    bases = {"speech": speech, "text": "roberta"} if speech else {}
    settings = {side: {"base": pretrained(folder, name)} for side, name in bases.items()}
    bundle = write_style_bundle(_new(folder), **settings, trust_remote_code=speech == "spear")

    def compute(device):
        model = load_style_model(bundle, device=device, trust_remote_code=speech == "spear")
        return model.score(clip(0), ["A calm voice.", "A woman speaks fast."])

    return _everywhere(compute)


def interpolate_pitch(pitch):
    pitch = torch.tensor(pitch)
    return _everywhere(
        lambda device: FEATURES["continuous"].measure(pitch.to(device), None, None)[0].tolist()
    )
