"""Word and character error rates, by Whisper."""

import re
from pathlib import Path

import numpy as np
import torch
from rapidfuzz.distance import Levenshtein

from intone_models.errors import InputError
from intone_models.metrics.scorer import Ratio, Utterance
from intone_models.pretrained.hub import fetch, transformers_model

_RATE, _BEAM = 16_000, 5


def plain_words(text: str) -> list[str]:
    """Lower case, without punctuation."""
    return re.findall(r"[^\W_]+", re.sub("['’]", "", text.lower()))


def error_rates(said: str, heard: str) -> dict[str, Ratio]:
    truth, guess = plain_words(said), plain_words(heard)
    letters = " ".join(truth)
    return {
        "wer": Ratio(Levenshtein.distance(truth, guess), len(truth)),
        "cer": Ratio(Levenshtein.distance(letters, " ".join(guess)), len(letters)),
    }


class Whisper:
    """A folder or hub name, in the format of either transformers or faster-whisper."""

    def __init__(self, name: str, device: str) -> None:
        folder = fetch(name, ("*.json", "*.txt", "model.bin", "*.safetensors"))
        self.hear = (_FasterWhisper if (folder / "model.bin").is_file() else _Whisper)(
            folder, device
        )

    def __call__(self, utterance: Utterance) -> dict[str, Ratio | str]:
        language = utterance.language.partition("-")[0]
        # Both libraries would carry on in English, and give a rate that means nothing.
        if language != "en" and not self.hear.multilingual:
            return {}
        heard = self.hear(utterance.at(_RATE).made, language)
        return {**error_rates(utterance.text, heard), "heard": heard.strip()}


class _FasterWhisper:
    def __init__(self, folder: Path, device: str) -> None:
        try:
            from faster_whisper import WhisperModel
        except ImportError:
            raise InputError(f"{folder} needs faster-whisper; install intone[eval]") from None
        # Without this file, faster-whisper would fetch another model's from the hub.
        if not (folder / "tokenizer.json").is_file():
            raise InputError(f"the Whisper model {folder} has no tokenizer.json")
        precision = "int8" if device == "cpu" else "default"
        try:
            self.model = WhisperModel(
                str(folder), device, compute_type=precision, cpu_threads=torch.get_num_threads()
            )
        except Exception as error:
            raise InputError(f"cannot load the Whisper model {folder}: {error}") from None
        self.multilingual: bool = self.model.model.is_multilingual

    def __call__(self, samples: np.ndarray, language: str) -> str:
        segments, _ = self.model.transcribe(samples, language, beam_size=_BEAM, temperature=0)
        return " ".join(segment.text for segment in segments)


class _Whisper:
    def __init__(self, folder: Path, device: str) -> None:
        import transformers

        self.model = transformers_model("WhisperForConditionalGeneration", str(folder)).to(device)
        try:
            self.processor = transformers.WhisperProcessor.from_pretrained(folder)
        except Exception as error:
            raise InputError(f"cannot load the Whisper model {folder}: {error}") from None
        self.multilingual = getattr(self.model.generation_config, "is_multilingual", False)

    def __call__(self, samples: np.ndarray, language: str) -> str:
        long = len(samples) > self.processor.feature_extractor.n_samples
        inputs = self.processor(
            samples,
            sampling_rate=_RATE,
            return_tensors="pt",
            return_attention_mask=True,
            **({"truncation": False, "padding": "longest"} if long else {}),
        )
        task = {"language": language, "task": "transcribe"} if self.multilingual else {}
        tokens = self.model.generate(
            **inputs.to(self.model.device), num_beams=_BEAM, return_timestamps=long, **task
        )
        return self.processor.batch_decode(tokens, skip_special_tokens=True)[0]
