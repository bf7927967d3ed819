"""The steps of `intone calibrate`."""

from intone_jobs.annotate.baseline_voices import Speaker
from intone_jobs.calibrate.job import Response, calibrate
from intone_jobs.progress import Reporter
from intone_models.text.languages import find_language


def calibrate_voice(
    reporter: Reporter, engine: str, voice: str | None, language: str | None, text: str | None
) -> list[Response]:
    speaker = Speaker.choose(engine, voice)
    spoken = find_language(language or speaker.native_language() or "fr-fr")
    reporter.stage(f"Sweeping {speaker.engine} in {spoken.code}")
    return list(calibrate(speaker.load(), spoken, text))
