"""The deployment that turns text or SSML into phonemised sentences, within the service's limits."""

from intone_models.errors import InputError
from intone_models.text.document import RATES, Markup
from intone_models.text.front_end import NormalisedText, TextLimits, phonemise_text
from intone_models.text.phonemised import PhonemisedText
from intone_models.text.voice_assignment import VoiceSet
from intone_serve.settings import Limits

# All the breaks may fall in one sentence, whose samples must fit a gRPC message of 2 GiB.
_MAX_BREAK_SECONDS = 10 * 3600


class FrontEnd:
    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        break_seconds = min(limits.break_seconds, _MAX_BREAK_SECONDS)
        self.text_limits = TextLimits(
            limits.characters, limits.ssml_depth, break_seconds, limits.language_changes
        )
        phonemise_text("<speak>Warm, at 9:05.</speak>", "en-us")

    # A coroutine runs on the replica's own loop, and eSpeak takes one caller at a time anyway.
    async def __call__(
        self, text: str | Markup, voices: VoiceSet, speed: float, first_only: bool
    ) -> PhonemisedText | InputError:
        """With `first_only`, the result may stop after the first sentence, to be ready sooner.

        An `InputError` is returned, since Ray would log a raised one, and it may quote the text.
        """
        try:
            normalised = NormalisedText(text, voices, self.text_limits)
            self._check_length(normalised, speed)
            return normalised.phonemise(first_only)
        except InputError as error:
            return error

    async def ready(self) -> bool:
        return True

    def _check_length(self, normalised: NormalisedText, speed: float) -> None:
        seconds, slowest = normalised.estimate_speech()
        # Otherwise one sentence could take minutes, and others wait for it.
        if slowest * speed < RATES[0] - 1e-9:
            raise InputError(f"the speed times a rate is below the limit of {RATES[0]}")
        if (total := seconds / speed + normalised.break_seconds) > self.limits.output_seconds:
            raise InputError(
                f"the speech would last about {total:,.0f} seconds, and the limit is "
                f"{self.limits.output_seconds:,g}"
            )
