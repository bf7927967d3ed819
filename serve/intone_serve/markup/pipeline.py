"""A text's way through the SSML graph, for `/v1/ssml` and for `auto_prosody`."""

from intone_models.errors import InputError
from intone_models.text.document import Markup
from intone_models.text.languages import find_language
from intone_models.text.ssml.dialects import Marked
from intone_models.text.ssml.reader import is_ssml, read_markup
from intone_serve.http.errors import ApiError
from intone_serve.http.request_log import Exchange
from intone_serve.markup.protocol import MarkupRequest, MarkupResponse, describe
from intone_serve.rollout.catalogue import Served
from intone_serve.rollout.model_router import Fleet


class MarkupPipeline:
    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet

    async def write(self, request: MarkupRequest, exchange: Exchange) -> MarkupResponse:
        try:
            wanted = find_language(request.language).code if request.language else None
        except InputError as error:
            raise ApiError(400, str(error), "language") from None
        slot, served = self._choose(request.model, wanted)
        if wanted and not served.knows(wanted):
            known = ", ".join(served.card.languages)
            raise ApiError(400, f"{served.label} writes SSML for {known}, not {wanted}", "language")
        exchange.served, exchange.characters, exchange.speaks = served, len(request.input), False
        language = wanted or served.card.languages[0]
        document = await self._mark(slot, served, request.input, language)
        try:
            return describe(document, request.dialect, language, request.voice, served.label)
        except InputError as error:
            raise ApiError(400, str(error), "voice") from None

    async def for_speech(self, text: str, language: str) -> tuple[str | Markup, list[str]]:
        """What a voice of this language is to say, and any warning."""
        if is_ssml(text):
            return text, ["auto_prosody was not applied, since the input has its own SSML"]
        slot, served = self._choose(None, language)
        known = language if served.knows(language) else served.card.languages[0]
        mismatch = f"auto_prosody is by {served.label}, which learnt {known} and not {language}"
        document = await self._mark(slot, served, text, known)
        return Markup(document, warnings=read_markup(text).warnings), [mismatch] * (
            known != language
        )

    def _choose(self, name: str | None, language: str | None) -> tuple[int, Served]:
        if name is not None:
            return self.fleet.catalogue.find(name)
        slots = list(enumerate(self.fleet.catalogue.current))
        return next((pair for pair in slots if language and pair[1].knows(language)), slots[0])

    async def _mark(self, slot: int, served: Served, text: str, language: str) -> Marked:
        if len(text) > (most := self.fleet.limits.characters):
            raise ApiError(400, f"the text is too long: the limit is {most:,} characters", "input")
        with self.fleet.admission(slot):
            return await self.fleet.call(slot, served, text, language)
