"""The text that a context has received, and has not yet spoken."""

import asyncio
import collections
from dataclasses import dataclass

from intone_models.text.arriving_text import first_cut
from intone_models.text.languages import Language

# A longer text is searched on a thread.
_SHORT = 200


@dataclass(eq=False)
class _Passage:
    """The text between two flushes."""

    text: str = ""
    is_flushed: bool = False


class TextQueue:
    def __init__(self) -> None:
        self._passages = collections.deque[_Passage]()
        self._changed, self._is_closed = asyncio.Event(), False
        self.characters = 0

    def add(self, text: str) -> None:
        if not self._passages or self._passages[-1].is_flushed:
            self._passages.append(_Passage())
        self._passages[-1].text += text
        self.characters += len(text)
        self._changed.set()

    def flush(self) -> None:
        if self._passages:
            self._passages[-1].is_flushed = True
        self._changed.set()

    def close(self) -> bool:
        """Drop what was not flushed. True if the part that was last taken is of that text."""
        self._is_closed = True
        self._changed.set()
        if self._passages and not self._passages[-1].is_flushed:
            self.characters -= len(self._passages.pop().text)
            return not self._passages
        return False

    async def take(self, language: Language) -> str | None:
        """Wait for the next part that is safe to speak. None at the end."""
        while self._passages or not self._is_closed:
            self._changed.clear()
            if self._passages and (part := await self._cut(self._passages[0], language)):
                return part
            if not self._changed.is_set():
                await self._changed.wait()
        return None

    async def _cut(self, passage: _Passage, language: Language) -> str:
        # A passage stays until its last part has been spoken, which `close` relies on.
        if passage.is_flushed and not passage.text:
            self._passages.popleft()
            self._changed.set()
            return ""
        arguments = passage.text, language, passage.is_flushed
        is_short = len(passage.text) <= _SHORT
        cut = first_cut(*arguments) if is_short else await asyncio.to_thread(first_cut, *arguments)
        part, passage.text = passage.text[:cut], passage.text[cut:]
        self.characters -= cut
        return part
