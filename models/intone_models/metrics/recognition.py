"""Whisper: word and character error rates, and the times of the recognised words."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import soxr
import torch
from rapidfuzz.distance import Levenshtein

from intone_models.alignment.word_times import TimedWord
from intone_models.audio import SAMPLE_RATE
from intone_models.audio.silences import cut_at_silences
from intone_models.bundles.hub import fetch, transformers_model
from intone_models.errors import InputError
from intone_models.metrics.cublas import load_cublas_12
from intone_models.metrics.scorer import Ratio, Utterance
from intone_models.text.stress import unmarked

_RATE, _BEAM, _WINDOW_SECONDS = 16_000, 5, 28


def plain_words(text: str) -> list[str]:
    """Lower case, without punctuation."""
    return re.findall(r"[^\W_]+", re.sub("['’]", "", unmarked(text).lower()))


def error_rates(reference: str, hypothesis: str) -> dict[str, Ratio]:
    reference_words, hypothesis_words = plain_words(reference), plain_words(hypothesis)
    letters = " ".join(reference_words)
    return {
        "wer": Ratio(Levenshtein.distance(reference_words, hypothesis_words), len(reference_words)),
        "cer": Ratio(Levenshtein.distance(letters, " ".join(hypothesis_words)), len(letters)),
    }


class Whisper:
    """A folder or hub name, in the format of either transformers or faster-whisper."""

    def __init__(self, name: str, device: str) -> None:
        folder = fetch(name, ("*.json", "*.txt", "model.bin", "*.safetensors"))
        is_faster_whisper = (folder / "model.bin").is_file()
        self.hear = (_FasterWhisper if is_faster_whisper else _TransformersWhisper)(folder, device)

    def __call__(self, utterance: Utterance) -> dict[str, Ratio | str]:
        language = utterance.language.partition("-")[0]
        # Both libraries would carry on in English, and give a rate that means nothing.
        if language != "en" and not self.hear.multilingual:
            return {}
        transcript = self.hear(utterance.at(_RATE).made, language)
        return {**error_rates(utterance.text, transcript), "heard": transcript.strip()}

    def timed_words(self, samples: np.ndarray, language: str) -> list[TimedWord]:
        """Transcribe 24 kHz audio of any length. Skips silence, where Whisper invents words."""
        words = []
        for part in cut_at_silences(samples, _WINDOW_SECONDS):
            recognised = self.hear.words(soxr.resample(samples[part], SAMPLE_RATE, _RATE), language)
            limits = part.start / SAMPLE_RATE, min(part.stop, len(samples)) / SAMPLE_RATE
            for index, (text, *times) in enumerate(recognised):
                start, end = np.clip(np.add(times, limits[0]), *limits).tolist()
                words.append(TimedWord(" " * (not index) + text, start, end))
        return words


class _FasterWhisper:
    def __init__(self, folder: Path, device: str) -> None:
        try:
            from faster_whisper import WhisperModel
        except ImportError:
            raise InputError(f"{folder} needs faster-whisper; install intone[eval]") from None
        # Without this file, faster-whisper would fetch another model's from the hub.
        if not (folder / "tokenizer.json").is_file():
            raise InputError(f"the Whisper model {folder} has no tokenizer.json")
        if device != "cpu":
            load_cublas_12()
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

    def words(self, samples: np.ndarray, language: str) -> list[TimedWord]:
        segments, _ = self.model.transcribe(
            samples, language, beam_size=_BEAM, temperature=0, word_timestamps=True
        )
        return [TimedWord(w.word, w.start, w.end) for segment in segments for w in segment.words]


class _TransformersWhisper:
    def __init__(self, folder: Path, device: str) -> None:
        import transformers

        self.model = transformers_model("WhisperForConditionalGeneration", str(folder)).to(device)
        try:
            self.processor = transformers.WhisperProcessor.from_pretrained(folder)
        except Exception as error:
            raise InputError(f"cannot load the Whisper model {folder}: {error}") from None
        self.multilingual = getattr(self.model.generation_config, "is_multilingual", False)

    def __call__(self, samples: np.ndarray, language: str) -> str:
        is_long = len(samples) > self.processor.feature_extractor.n_samples
        inputs = self.processor(
            samples,
            sampling_rate=_RATE,
            return_tensors="pt",
            return_attention_mask=True,
            **({"truncation": False, "padding": "longest"} if is_long else {}),
        )
        task = self._task_options(language)
        tokens = self.model.generate(
            **inputs.to(self.model.device), num_beams=_BEAM, return_timestamps=is_long, **task
        )
        return self.processor.batch_decode(tokens, skip_special_tokens=True)[0]

    def words(self, samples: np.ndarray, language: str) -> list[TimedWord]:
        from transformers import AutomaticSpeechRecognitionPipeline

        if not getattr(self.model.generation_config, "alignment_heads", None):
            raise InputError("this Whisper has no alignment heads, and so gives no word times")
        recognise: Any = AutomaticSpeechRecognitionPipeline(
            self.model,
            self.processor.feature_extractor,
            self.processor.tokenizer,
            device=self.model.device,
        )
        task = self._task_options(language)
        chunks = recognise(samples, return_timestamps="word", generate_kwargs=task)["chunks"]
        timed = ((chunk["text"], *chunk["timestamp"]) for chunk in chunks)
        return [TimedWord(text, start, end or len(samples) / _RATE) for text, start, end in timed]

    def _task_options(self, language: str) -> dict[str, str]:
        return {"language": language, "task": "transcribe"} if self.multilingual else {}
