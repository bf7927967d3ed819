"""A baseline: ask a chat model for the SSML, through any OpenAI-compatible endpoint."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from intone_jobs.endpoints.chat import Chat
from intone_models.markup.passage import stored_phrases, to_document
from intone_models.text.ssml.dialects import render
from intone_models.text.words import split_words
from intone_platform.data.shards import Row
from intone_platform.errors import UsageError

_EXAMPLE_WORDS = 30
_TOKENS_PER_WORD, _SPARE_TOKENS = 10, 100
_INSTRUCTION = (
    "Mark the user's text up in SSML so that it sounds like natural speech. Reply with one "
    "<speak> element and nothing else. Keep every word and punctuation mark as it is. Wrap each "
    'phrase in <prosody pitch="+1.5%" rate="97%" volume="-0.5dB">, with your own values: pitch '
    "from -5% to +8%, rate from 90% to 105%, volume from -1dB to +1dB. Wherever a speaker would "
    'pause, put a break such as <break time="400ms"/>.'
)


@dataclass(frozen=True)
class Prompt:
    chat: Chat
    # Each a text and its SSML.
    examples: Sequence[tuple[str, str]] = ()

    def __call__(self, text: str) -> str:
        """The reply's SSML, without any reasoning or code fence around it."""
        turns = [("system", _INSTRUCTION)]
        for example, answer in self.examples:
            turns += [("user", example), ("assistant", answer)]
        reply = self.chat.ask(
            [{"role": role, "content": content} for role, content in [*turns, ("user", text)]],
            temperature=0,
            max_tokens=_SPARE_TOKENS + _TOKENS_PER_WORD * len(text.split()),
        ).text
        element = re.search(r"<speak\b.*</speak>", reply, re.S)
        return element[0] if element else reply


def choose_examples(rows: Iterable[Row], count: int) -> list[tuple[str, str]]:
    """The first phrases of `count` rows, drawn with a fixed seed."""
    listed, examples = list(rows), []
    if len(listed) < count:
        raise UsageError(
            f"--shots {count} needs as many training rows, and there are {len(listed)}"
        )
    for index in np.random.default_rng(0).permutation(len(listed))[:count]:
        row = listed[index]
        phrases, end = stored_phrases(row), split_words(row["text"])[:_EXAMPLE_WORDS][-1].end
        phrases = [phrase for phrase in phrases if phrase.end <= end] or phrases[:1]
        ssml = render(to_document(row["text"], phrases), "google", row["language"])
        examples.append((row["text"][: phrases[-1].end], ssml))
    return examples
