"""Give a voice another vocoder."""

import shutil
import tempfile
from pathlib import Path

from intone_jobs.registry.importing import register_bundle
from intone_models import load_voice
from intone_models.diffusion.bundle import set_vocoder
from intone_models.vocoders import GRIFFIN_LIM
from intone_platform.tracking import registry
from intone_platform.training.run import Trained
from intone_serve.rollout.references import resolve


def attach_vocoder(voice_ref: str, vocoder_ref: str, name: str | None) -> Trained:
    voice = resolve(voice_ref)
    vocoder = None if vocoder_ref == GRIFFIN_LIM else resolve(vocoder_ref)
    registry.check_name(name := name or voice.name)
    source = vocoder.folder if vocoder else GRIFFIN_LIM
    load_voice(voice.folder, vocoder=source).warm_up()
    with tempfile.TemporaryDirectory() as local:
        bundle = Path(local, registry.BUNDLE)
        shutil.copytree(voice.folder, bundle, copy_function=shutil.copyfile)
        set_vocoder(bundle, source)
        params = {"init": voice.ref, "vocoder": vocoder.ref if vocoder else GRIFFIN_LIM}
        return register_bundle("attach", name, bundle, params)
