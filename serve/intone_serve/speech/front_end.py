"""Turn text or SSML into phonemised sentences within the service's limits, here or in a replica."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from intone_models.errors import InputError
from intone_models.text.document import RATES, Markup
from intone_models.text.front_end import NormalisedText, TextLimits, phonemise_text
from intone_models.text.lexicons.lexicon import Lexicon
from intone_models.text.phonemised import PhonemisedText
from intone_models.text.reading import read_markup
from intone_models.text.voice_assignment import VoiceSet
from intone_serve.settings import Limits
from intone_serve.speech.lexicon_files import LexiconFile

# All the breaks may fall in one sentence, whose samples must fit a gRPC message of 2 GiB.
_MAX_BREAK_SECONDS = 10 * 3600


class FrontEnd:
    def __init__(self, limits: Limits, lexicons: Sequence[Path] = ()) -> None:
        self.lexicon_files = [LexiconFile(path) for path in lexicons]
        self.limits = limits
        break_seconds = min(limits.break_seconds, _MAX_BREAK_SECONDS)
        self.text_limits = TextLimits(
            limits.characters, limits.ssml_depth, break_seconds, limits.language_changes
        )
        # Loads what the first request would otherwise wait for.
        phonemise_text("**Read** 2 kg by May 3, at 9:05.", "en-us")

    # A coroutine runs on the replica's own loop, and eSpeak takes one caller at a time anyway.
    async def __call__(self, *arguments: Any) -> PhonemisedText | InputError:
        return self.phonemise(*arguments)

    def phonemise(
        self,
        text: str | Markup,
        voices: VoiceSet,
        speed: float,
        first_only: bool,
        markdown: bool = True,
        lexicon: Lexicon | None = None,
    ) -> PhonemisedText | InputError:
        """With `first_only`, the result may stop after the first sentence, to be ready sooner.

        An `InputError` is returned, since Ray would log a raised one, and it may quote the text.
        """
        try:
            if isinstance(text, str):
                text = read_markup(text, max_depth=self.limits.ssml_depth, markdown=markdown)
            lexicons = [lexicon or Lexicon(), *(file.current() for file in self.lexicon_files)]
            normalised = NormalisedText(text, voices, self.text_limits, lexicons)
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
