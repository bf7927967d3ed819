"""The voices that `annotate` compares with and `calibrate` measures: eSpeak NG, Azure, or ours."""

import io
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import soundfile
import soxr

from intone_jobs.endpoints.http import check_url, post
from intone_models.audio import SAMPLE_RATE
from intone_models.bundles.card import Card, read_card
from intone_models.text.espeak import speak
from intone_models.text.languages import Language, find_language
from intone_models.text.ssml.dialects import Marked, render
from intone_platform.errors import JobError, UsageError
from intone_serve.rollout.references import resolve

# Gives float32 samples [N] at 24 kHz.
Speak = Callable[[Marked, Language], np.ndarray]
_AZURE_PATH = "/cognitiveservices/v1"


@dataclass(frozen=True)
class Speaker:
    """Any worker can load the voice from this."""

    engine: str
    voice: str | None = None
    url: str = ""
    key: str = field(default="", repr=False)

    @classmethod
    def choose(cls, engine: str, voice: str | None) -> "Speaker":
        """`espeak`, `azure`, or the REF of a model."""
        if engine == "espeak":
            return cls(engine, voice)
        if engine == "azure":
            return cls(engine, voice, *_azure_account())
        model = resolve(engine)
        if not (card := read_card(model.folder)).voices:
            raise UsageError(f"{model.ref} is a {card.kind} model, which does not speak")
        card.speaker(voice)
        return cls(model.ref, voice)

    def load(self, device: str = "cpu") -> Speak:
        if self.engine == "espeak":
            return self._espeak
        if self.engine == "azure":
            return self._azure
        from intone_models import load_voice

        folder = resolve(self.engine).folder
        card, model = read_card(folder), load_voice(folder, device=device)
        return lambda said, language: (
            model.synthesise(said, voice=self._cast(card, language)).samples
        )

    def own_language(self) -> str | None:
        """Of a model's voice, or of an Azure voice that is named for one."""
        if self.engine == "espeak":
            return None
        if self.engine == "azure":
            return self.voice and self.voice[:5]
        return read_card(resolve(self.engine).folder).speaker(self.voice).language

    def _cast(self, card: Card, language: Language) -> str:
        for speaker in [card.speaker(self.voice)] if self.voice else card.voices:
            if find_language(speaker.language).family == language.family:
                return speaker.name
        raise UsageError(f"{self.voice or self.engine} does not speak {language.code}")

    def _espeak(self, said: Marked, language: Language) -> np.ndarray:
        # The root of the W3C's dialect names a language, which would overrule the voice.
        ssml = render(said, "google", language.code)
        return speak(ssml, self.voice or language.espeak_voice, is_ssml=True)

    def _azure(self, said: Marked, language: Language) -> np.ndarray:
        headers = {
            "Ocp-Apim-Subscription-Key": self.key,
            "Content-Type": "application/ssml+xml",
            "X-Microsoft-OutputFormat": "riff-24khz-16bit-mono-pcm",
            "User-Agent": "intone",
        }
        answer = post(self.url, render(said, "azure", language.code, self.voice).encode(), headers)
        try:
            samples, rate = soundfile.read(io.BytesIO(answer), dtype="float32", always_2d=True)
        except soundfile.LibsndfileError:
            raise JobError("Azure's answer is not audio") from None
        return soxr.resample(samples[:, 0], rate, SAMPLE_RATE)


def _azure_account() -> tuple[str, str]:
    key, region, url = (
        os.environ.get(f"AZURE_SPEECH_{name}", "").strip() for name in ("KEY", "REGION", "ENDPOINT")
    )
    if not key or not (url or re.fullmatch(r"[A-Za-z0-9]+", region)):
        raise UsageError(
            "Azure needs AZURE_SPEECH_KEY, and AZURE_SPEECH_REGION (such as westeurope) or "
            "AZURE_SPEECH_ENDPOINT"
        )
    url = url.rstrip("/").removesuffix(_AZURE_PATH) or f"https://{region}.tts.speech.microsoft.com"
    check_url(url)
    return url + _AZURE_PATH, key
