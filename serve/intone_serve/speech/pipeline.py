"""The ingress's side of the speech graph: it calls markup, the front end and a synthesiser."""

import contextlib
from collections.abc import AsyncGenerator
from dataclasses import dataclass
from typing import NamedTuple

from intone_models.clsp.style_search import SpeakingStyle
from intone_models.errors import InputError
from intone_models.synthesis.speech import Piece, Speech, SynthesisOptions
from intone_models.text.document import Markup
from intone_models.text.lexicons.files import load_lexicon, parse_lexicon
from intone_models.text.lexicons.lexicon import Lexicon
from intone_models.text.phonemised import PhonemisedText, Sentence
from intone_serve.http.errors import ApiError
from intone_serve.http.request_log import RequestRecord
from intone_serve.markup.pipeline import MarkupPipeline
from intone_serve.rollout.catalogue import ServedModel
from intone_serve.rollout.model_router import ModelRouter
from intone_serve.speech.front_end_calls import FrontEndCalls
from intone_serve.speech.instructions import InstructionInterpreter, StyleChoice
from intone_serve.speech.lookahead import map_ahead
from intone_serve.speech.protocol import SpeechRequest
from intone_serve.speech.synthesiser import Synthesised
from intone_serve.style.pipeline import StylePipeline

# A shorter sentence is not worth cutting into pieces.
_SPLIT_FROM_PHONEMES = 40


class SpokenSentence(NamedTuple):
    speech: Speech
    phonemes: int
    is_last: bool


@dataclass(frozen=True)
class SpeechStream:
    """The speech of an accepted request. All of its sentences come from one model version."""

    served: ServedModel
    warnings: list[str]
    sentences: AsyncGenerator[SpokenSentence, None]
    # None for a request without instructions.
    style_choice: StyleChoice | None = None


class SpeechPipeline:
    def __init__(
        self,
        front_end: FrontEndCalls,
        router: ModelRouter,
        markup: MarkupPipeline,
        style: StylePipeline,
    ) -> None:
        self.front_end, self.router, self.markup = front_end, router, markup
        self.instructions = InstructionInterpreter(style)

    async def start(self, request: SpeechRequest, record: RequestRecord) -> SpeechStream:
        """Admit and check a request. Its sentences are synthesised as the result is read."""
        slot, served = self.router.catalogue.find(request.model, request.voice_name)
        record.served, record.characters = served, len(request.input)
        served.assign_voice(request.voice_name)
        record.cleanup.enter_context(self.router.admit(slot))
        lexicon = _read_lexicon(request.lexicon)
        return await self.speak(slot, served, request, request.input, lexicon, record)

    async def speak(
        self,
        slot: int,
        served: ServedModel,
        request: SpeechRequest,
        text: str | Markup,
        lexicon: Lexicon | None,
        record: RequestRecord,
    ) -> SpeechStream:
        """As `start`, for a request that has been admitted. `text` is its input, perhaps read."""
        voices, warnings = served.assign_voice(request.voice_name), list[str]()
        if request.auto_prosody:
            language = voices.lead_language(request.input)
            text, warnings = await self.markup.for_speech(request.input, language, request.markdown)

        async def phonemise(speed: float, first_only: bool) -> PhonemisedText:
            return await self.front_end(text, voices, speed, first_only, request.markdown, lexicon)

        async def synthesise(
            sentence: Sentence | Piece,
            style: SpeakingStyle,
            base: SynthesisOptions,
            may_split: bool = False,
        ) -> Synthesised:
            if isinstance(sentence, Piece):
                voice = sentence.sentence.voice
            else:
                voice, sentence = sentence.voice, style.sentence(sentence)
            styled = style.apply_to_options(base).by(voice)
            return await self.router.call(slot, served, sentence, styled, may_split)

        async def synthesise_probe(
            probe: str, style: SpeakingStyle, base: SynthesisOptions
        ) -> Speech:
            probe_voices = served.assign_voice(base.voice)
            phonemised = await self.front_end(probe, probe_voices, 1.0, True)
            return (await synthesise(phonemised.sentences[0], style, base)).speech

        phonemised = await phonemise(request.speed, first_only=True)
        try:
            served.card.speaker(phonemised.lead).check_emotion(request.emotion)
        except InputError as error:
            raise ApiError(400, str(error), "emotion") from None
        options = SynthesisOptions(
            phonemised.lead, request.speed, request.seed, request.emotion, request.style
        )
        style, choice = SpeakingStyle(request.emotion), None
        if (instructions := request.instructions or "").strip():
            choice = await self.instructions.choose(instructions, served, options, synthesise_probe)
            style, warnings = choice.style or style, warnings + choice.warnings
        if style.rate < 1:
            # Slower speech must still keep to the limits.
            phonemised = await phonemise(style.speed(request.speed), first_only=True)

        async def speak(
            part: Sentence | Piece, is_last: bool, may_split: bool = False
        ) -> tuple[SpokenSentence, Synthesised]:
            made = await synthesise(part, style, options, may_split)
            record.audio_seconds += made.speech.seconds
            phonemes = 0 if isinstance(part, Piece) else len(part.phonemes)
            return SpokenSentence(made.speech, phonemes, is_last and not made.rest), made

        async def speak_all() -> AsyncGenerator[SpokenSentence, None]:
            first, *rest = phonemised.sentences
            is_only = phonemised.complete and not rest
            may_split = request.is_streamed and len(first.phonemes) >= _SPLIT_FROM_PHONEMES
            opening, (_, pieces, lanes) = await speak(first, is_only, may_split)
            yield opening
            for piece in pieces:
                yield (await speak(piece, is_only and piece is pieces[-1]))[0]
            # The client plays the first sentence while the others are phonemised.
            if not phonemised.complete:
                _, *rest = (await phonemise(request.speed, first_only=False)).sentences
            later = map_ahead(
                lambda sentence: speak(sentence, sentence is rest[-1]),
                rest,
                lambda: max(lanes // self.router.in_progress[slot], 1),
            )
            async with contextlib.aclosing(later):
                async for sentence, _ in later:
                    yield sentence

        spoken = await record.cleanup.enter_async_context(contextlib.aclosing(speak_all()))
        return SpeechStream(served, [*warnings, *phonemised.warnings], spoken, choice)


def _read_lexicon(given: dict[str, str] | str | None) -> Lexicon | None:
    """A string is a lexicon's content, and never the name of a file on the server."""
    try:
        if isinstance(given, str):
            return parse_lexicon(given, "the lexicon")
        return load_lexicon(given) if given else None
    except InputError as error:
        raise ApiError(400, str(error), "lexicon") from None
