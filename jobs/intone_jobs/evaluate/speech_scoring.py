"""Speak an utterance, and score it against its recording."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from intone_jobs.evaluate.instruction_following import InstructionFollowing, score_following
from intone_jobs.evaluate.scorers import Scorers
from intone_jobs.scoring import style_embeddings
from intone_jobs.scoring.actor_pool import BatchScorer
from intone_jobs.scoring.selection import Selection
from intone_jobs.scoring.summary import Scored
from intone_models.audio import SAMPLE_RATE
from intone_models.audio.mel import VocoderMel
from intone_models.audio.read import decode_flac
from intone_models.bundles.card import Speaker, read_card
from intone_models.clsp.instructions.selector import StyleSelector
from intone_models.clsp.style_search import SpeakingStyle
from intone_models.metrics.recognition import RecognitionScorer
from intone_models.metrics.scorer import Ratio, Scorer, Utterance
from intone_models.synthesis.speech import Speech, StyleSource, SynthesisOptions, concatenate
from intone_models.text.front_end import phonemise_text
from intone_models.text.languages import find_language
from intone_models.text.phonemised import Sentence
from intone_models.vocoders.bundle import Vocoder, analyse, read_config
from intone_models.voice_loading import load_voice
from intone_platform.data.shards import Row
from intone_platform.errors import JobError
from intone_serve.rollout.references import find_vocoder, resolve

COLUMNS = ("id", "speaker", "language", "text", "normalised_text", "phonemes", "audio")


@dataclass(frozen=True)
class Plan:
    ref: str
    rows: Selection
    scorers: Scorers
    # The voice for every row. Without it, a row gets its own speaker's, or else the first.
    voice: str | None = None
    style: StyleSource | None = None
    seed: int = 0
    following: InstructionFollowing | None = None
    # `griffin-lim` or an exact REF, in place of the model's own.
    vocoder: str | None = None


class SpeechScorer(BatchScorer):
    def __init__(self, plan: Plan, device: str) -> None:
        self.plan, folder = plan, resolve(plan.ref).folder
        self.card, self.voice = (
            read_card(folder),
            load_voice(folder, device=device, vocoder=find_vocoder(plan.vocoder)),
        )
        self.scorers = plan.scorers.load(device)
        self.steering = plan.following and StyleSelector(
            self.voice, self.card, style_embeddings.load(plan.following.ref, device)
        )
        # So that compilation does not count in the real-time factor.
        self.voice.warm_up()

    def _speaker(self, row: Row) -> Speaker:
        if self.plan.voice:
            return self.card.speaker(self.plan.voice)
        return max(
            self.card.voices,
            key=lambda s: (
                find_language(s.language).family == find_language(row["language"]).family,
                s.name == row["speaker"],
                s.language == row["language"],
            ),
        )

    def _say(
        self, sentences: Sequence[Sentence], style: SpeakingStyle, requested: SynthesisOptions
    ) -> Speech:
        options = style.apply_to_options(requested)
        return concatenate(
            [self.voice.synthesise_sentence(style.sentence(s), options) for s in sentences]
        )

    def score_rows(self, rows: Sequence[Row]) -> list[Scored]:
        return _compare(self.scorers, rows, list(map(self._speak, rows)))

    def _speak(self, row: Row) -> tuple[Scored, np.ndarray]:
        speaker, label = self._speaker(row), row.get("emotion")
        emotion = label if label in speaker.emotions else None
        options = SynthesisOptions(
            speaker.name, seed=self.plan.seed, emotion=emotion, style=self.plan.style
        )
        phonemic = row["normalised_text"] == row["phonemes"]
        style, steering = SpeakingStyle(emotion), self.steering
        description = self.plan.following and self.plan.following.description(row)
        if steering and description:
            # The emotion must come from the description alone, and not from the row's label.
            options = replace(options, emotion=None)
            style = steering.choose(description, options)
        started = time.perf_counter()
        sentences: Sequence[Sentence] = [Sentence.plain(row["phonemes"], row["language"])]
        if not phonemic:
            sentences = phonemise_text([row["text"]], row["language"]).sentences
        speech = self._say(sentences, style, options)
        scored: Scored = {
            **{name: row[name] for name in ("id", "speaker", "text")},
            "voice": speaker.name,
            "emotion": label or "",
            "real_time_factor": Ratio(time.perf_counter() - started, speech.seconds),
        }
        if steering and description:
            plain = self._say(sentences, SpeakingStyle(), options)
            scored |= score_following(
                steering.style_model, description, speech.samples, plain.samples
            )
            scored["manner"] = style.describe()
        return scored, speech.samples


class CopySynthesisScorer(BatchScorer):
    """Scores a vocoder's resynthesis of each recording from its spectrogram."""

    def __init__(self, plan: Plan, device: str) -> None:
        folder = resolve(plan.ref).folder
        self.mel = VocoderMel(read_config(folder).mel)
        self.vocoder = Vocoder(find_vocoder(plan.vocoder) or folder, self.mel.config, device)
        self.scorers = plan.scorers.load(device)
        self.vocoder(analyse(self.mel, np.zeros(SAMPLE_RATE, np.float32)))

    def score_rows(self, rows: Sequence[Row]) -> list[Scored]:
        return _compare(self.scorers, rows, list(map(self._speak, rows)))

    def _speak(self, row: Row) -> tuple[Scored, np.ndarray]:
        mel, started = analyse(self.mel, decode_flac(row["audio"])), time.perf_counter()
        synthesised = self.vocoder(mel)
        return {
            **{name: row[name] for name in ("id", "speaker", "text")},
            "emotion": row.get("emotion") or "",
            "real_time_factor": Ratio(
                time.perf_counter() - started, len(synthesised) / SAMPLE_RATE
            ),
        }, synthesised


def _compare(
    scorers: Mapping[str, Scorer], rows: Sequence[Row], spoken: Sequence[tuple[Scored, np.ndarray]]
) -> list[Scored]:
    utterances = [
        Utterance(samples, decode_flac(row["audio"]), SAMPLE_RATE, row["text"], row["language"])
        for row, (_, samples) in zip(rows, spoken, strict=True)
    ]
    scored = [dict(known) for known, _ in spoken]
    for name, scorer in scorers.items():
        batches = [[number] for number in range(len(rows))]
        if isinstance(scorer, RecognitionScorer):
            # A recogniser writes words, and some rows have only their phonemes.
            batches = [[n for n, r in enumerate(rows) if r["normalised_text"] != r["phonemes"]]]
        for batch in filter(None, batches):
            names = ", ".join(rows[number]["id"] for number in batch)
            results = _score(name, scorer, [utterances[number] for number in batch], names)
            for number, scores in zip(batch, results, strict=True):
                scored[number] |= scores
    return scored


def _score(name: str, scorer: Scorer, batch: list[Utterance], ids: str) -> Sequence[Scored]:
    try:
        results: Any = (
            scorer.score_batch(batch)
            if isinstance(scorer, RecognitionScorer)
            else list(map(scorer, batch))
        )
    except Exception as error:
        raise JobError(f"the scorer {name} failed on {ids}: {error!r}") from None
    values = (value for scores in results for value in scores.values())
    if not all(isinstance(value, str) or np.isfinite(value).all() for value in values):
        raise JobError(f"the scorer {name} gave {ids} a score that is not finite")
    return results
