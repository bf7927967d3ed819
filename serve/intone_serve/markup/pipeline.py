"""The ingress's side of the markup graph, for `/v1/ssml` and for `auto_prosody`."""

from intone_models.errors import InputError
from intone_models.text.document import Markup, Span
from intone_models.text.languages import find_language
from intone_models.text.reading import read_markup
from intone_models.text.ssml.dialects import Marked
from intone_models.text.ssml.reader import is_ssml
from intone_models.text.structure.reader import with_prosody
from intone_serve.http.errors import ApiError
from intone_serve.http.request_log import RequestRecord
from intone_serve.markup.protocol import MarkupRequest, MarkupResponse, describe
from intone_serve.rollout.catalogue import ServedModel
from intone_serve.rollout.model_router import ModelRouter


class MarkupPipeline:
    def __init__(self, router: ModelRouter) -> None:
        self.router = router

    async def write(self, request: MarkupRequest, record: RequestRecord) -> MarkupResponse:
        try:
            requested = find_language(request.language).code if request.language else None
        except InputError as error:
            raise ApiError(400, str(error), "language") from None
        slot, served = self._choose_model(request.model, requested)
        if requested and not served.supports_language(requested):
            known = ", ".join(served.card.languages)
            raise ApiError(
                400, f"{served.label} writes SSML for {known}, not {requested}", "language"
            )
        record.served, record.characters, record.is_speech = served, len(request.input), False
        language = requested or served.card.languages[0]
        self._check_length(request.input)
        document = await self._mark(slot, served, request.input, language)
        try:
            return describe(document, request.dialect, language, request.voice, served.label)
        except InputError as error:
            raise ApiError(400, str(error), "voice") from None

    async def for_speech(
        self, text: str, language: str, markdown: bool
    ) -> tuple[str | Markup, list[str]]:
        """Mark text up for a voice of this language. Returns the speech's input, and warnings."""
        if is_ssml(text):
            return text, ["auto_prosody was not applied, since the input has its own SSML"]
        slot, served = self._choose_model(None, language)
        known = language if served.supports_language(language) else served.card.languages[0]
        mismatch = f"auto_prosody is by {served.label}, which learnt {known} and not {language}"
        self._check_length(text)
        try:
            markup = read_markup(text, markdown=markdown)
        except InputError as error:
            raise ApiError(400, str(error), "input") from None
        words = "".join(span.text for span in markup.spans if isinstance(span, Span))
        marked = await self._mark(slot, served, words, known)
        return with_prosody(markup, marked), [] if known == language else [mismatch]

    def _choose_model(self, name: str | None, language: str | None) -> tuple[int, ServedModel]:
        if name is not None:
            return self.router.catalogue.find(name)
        slots = list(enumerate(self.router.catalogue.current))
        return next(
            (pair for pair in slots if language and pair[1].supports_language(language)), slots[0]
        )

    def _check_length(self, text: str) -> None:
        if len(text) > (limit := self.router.limits.characters):
            raise ApiError(400, f"the text is too long: the limit is {limit:,} characters", "input")

    async def _mark(self, slot: int, served: ServedModel, text: str, language: str) -> Marked:
        with self.router.admit(slot):
            return await self.router.call(slot, served, text, language)
