"""The baseline voices of `annotate` and `calibrate`: eSpeak NG, Azure, or an Intone model."""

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

# Returns float32 samples [N] at 24 kHz.
Speak = Callable[[Marked, Language], np.ndarray]
_AZURE_PATH = "/cognitiveservices/v1"


@dataclass(frozen=True)
class Speaker:
    """A description of a baseline voice, from which any worker can load it."""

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
        return lambda document, language: (
            model.synthesise(document, voice=self._voice_for(card, language)).samples
        )

    def native_language(self) -> str | None:
        """The language of a model's voice, or the one that starts an Azure voice's name."""
        if self.engine == "espeak":
            return None
        if self.engine == "azure":
            return self.voice and self.voice[:5]
        return read_card(resolve(self.engine).folder).speaker(self.voice).language

    def _voice_for(self, card: Card, language: Language) -> str:
        for speaker in [card.speaker(self.voice)] if self.voice else card.voices:
            if find_language(speaker.language).family == language.family:
                return speaker.name
        raise UsageError(f"{self.voice or self.engine} does not speak {language.code}")

    def _espeak(self, document: Marked, language: Language) -> np.ndarray:
        # In the W3C dialect, <speak> names a language, which would override the voice.
        ssml = render(document, "google", language.code)
        return speak(ssml, self.voice or language.espeak_voice, is_ssml=True)

    def _azure(self, document: Marked, language: Language) -> np.ndarray:
        headers = {
            "Ocp-Apim-Subscription-Key": self.key,
            "Content-Type": "application/ssml+xml",
            "X-Microsoft-OutputFormat": "riff-24khz-16bit-mono-pcm",
            "User-Agent": "intone",
        }
        response = post(
            self.url, render(document, "azure", language.code, self.voice).encode(), headers
        )
        try:
            samples, rate = soundfile.read(io.BytesIO(response), dtype="float32", always_2d=True)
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
