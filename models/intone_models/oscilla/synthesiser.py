"""Speak with an OscillaTTS model, in either engine."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from intone_models.alignment.time_scaling import rescale, warp
from intone_models.audio import HOP
from intone_models.bundles.voice_styles import StyleName
from intone_models.errors import InputError
from intone_models.oscilla import FRAMES_PER_SLOT
from intone_models.oscilla.config import OscillaConfig
from intone_models.oscilla.engine import DecoderInput, Encoded, Engine, Plan, Rng, SentenceProsody
from intone_models.oscilla.question_intonation import with_final_rise
from intone_models.oscilla.sentence_pieces import split_plan
from intone_models.oscilla.short_sentence_padding import ShortSentencePadder
from intone_models.oscilla.style_sampler import towards_sample
from intone_models.synthesis.pitch_shift import shift_pitch
from intone_models.synthesis.speech import Piece, RawSpeech, SynthesisOptions, Targets
from intone_models.text.phoneme_sets import spell_sentence
from intone_models.text.phonemised import Sentence
from intone_models.text.questions import is_yes_no_question
from intone_models.text.symbols import PUNCTUATION

_JOINING_SPACE = re.compile(f"(?<=[^{PUNCTUATION} ]) (?=[^{PUNCTUATION} ])")


class OscillaSynthesiser:
    """Each of `styles` is [lengths, size], with a row for each count of phonemes."""

    def __init__(
        self, engine: Engine, config: OscillaConfig, styles: Mapping[StyleName, np.ndarray]
    ) -> None:
        self.engine, self.config, self.styles = engine, config, styles
        self.batches, self.lanes = engine.batches, engine.lanes
        self._pad = ShortSentencePadder(engine, config)

    def plan(self, sentence: Sentence, options: SynthesisOptions) -> Plan:
        engine, config = self.engine, self.config
        spelt = spell_sentence(sentence, config.spelling, config.symbols)
        if not spelt:
            raise InputError(f"the model has no sound for the phonemes {sentence.phonemes}")
        if options.reference is None:
            styles = self.styles[options.voice, options.emotion]
            reference = styles[min(len(spelt), len(styles)) - 1]
        else:
            reference = options.reference

        rng, (text, context) = engine.rng(options.seed), engine.encode(spelt.text)
        style = self._choose_style(context, reference, options, rng)
        # The sound of a word starts with the space before it, unless a mark makes that a pause.
        spaces = np.array([m.start() for m in _JOINING_SPACE.finditer(sentence.phonemes)], int)
        ratios = sentence.ratios.copy()
        ratios[spaces] = ratios[spaces + 1]
        # The boundary tokens take the ratios of their neighbours.
        ratios = np.pad(ratios[spelt.origins[:, 0]], ((1, 1), (0, 0)), "edge")
        prosody = engine.predict_prosody(context, style)
        if config.question_semitones and is_yes_no_question(sentence):
            prosody = with_final_rise(prosody, spelt.text, config.question_semitones)
        prosody, starts = _apply_pitch_and_rate(
            prosody,
            ratios[:, [0, 3]],
            ratios[:, 1] * options.speed,
            config.lead,
        )
        phonemes = np.arange(len(sentence.phonemes) + 1)
        first_token = 1 + np.searchsorted(spelt.origins[:, 0], phonemes)
        emphasis = float(options.voice not in config.unemphasised_voices)
        inputs = DecoderInput([text], prosody, style, rng, emphasis=emphasis)
        targets = Targets(starts[first_token] * FRAMES_PER_SLOT * HOP, prosody.pitch)
        edges = targets.edges.copy()
        edges[spaces + 1] = edges[spaces]
        kept = slice(0, len(prosody.pitch) * HOP)
        return Plan(self._pad(inputs, sentence.language), kept, edges, targets)

    def split(self, plan: Plan, sentence: Sentence, speed: float) -> list[Piece]:
        if not self.engine.splits:
            return [Piece(sentence, plan)]
        return split_plan(plan, sentence, speed, self.config)

    def render(self, plans: Sequence[Plan]) -> list[RawSpeech]:
        rows = self.engine.decode([plan.inputs for plan in plans])
        return [
            RawSpeech(row[plan.kept], plan.edges, plan.targets)
            for row, plan in zip(rows, plans, strict=True)
        ]

    def style_of(self, samples: np.ndarray) -> np.ndarray:
        if self.config.style_encoder is None:
            raise InputError("the model has no style encoder, so it cannot use a reference clip")
        return self.engine.style_of(samples)

    def _choose_style(
        self, context: Encoded, reference: np.ndarray, options: SynthesisOptions, rng: Rng
    ) -> np.ndarray:
        config = self.config
        source = options.style or config.default_style
        if source == "text" and config.text_style:
            return self.engine.predict_style(context, reference)
        if source == "diffusion" and config.diffusion:
            sampled = self.engine.sample_style(context, reference, rng)
            if not config.diffusion.multispeaker and options.reference is None:
                return sampled
            return towards_sample(reference, sampled, config)
        if source != "voice":
            known = ", ".join(config.style_sources)
            raise InputError(f"the model cannot take its style from {source!r}; it has {known}")
        return reference


def _apply_pitch_and_rate(
    prosody: SentenceProsody, pitches: np.ndarray, rates: np.ndarray, lead: int
) -> tuple[SentenceProsody, np.ndarray]:
    """Apply each token's pitch [N, 2] and rate. Also returns its first audible slot."""
    old, pitch, energy = prosody
    # With a lead, each token's sound starts `lead` slots early, during the previous token.
    slot_token = np.repeat(np.arange(len(old)), old)
    audible_token = slot_token[(np.arange(len(slot_token)) + lead).clip(max=len(slot_token) - 1)]
    pitch = shift_pitch(pitch, *pitches[audible_token].repeat(FRAMES_PER_SLOT, axis=0).T)
    new = old if (rates == 1).all() else rescale(old, rates)
    if (new != old).any():
        frames = (old * FRAMES_PER_SLOT, new * FRAMES_PER_SLOT)
        pitch, energy = warp(pitch, *frames, gaps=True), warp(energy, *frames)
    starts = (np.cumsum(new) - new - np.rint(lead / rates)).clip(min=0).astype(int)
    return SentenceProsody(new, pitch, energy), np.maximum.accumulate(starts)
