"""How to annotate."""

from dataclasses import dataclass, field
from typing import Literal

from intone_jobs.corpora.text_files import TextFiles
from intone_jobs.speakers import Speaker
from intone_models.annotation import LabelRules
from intone_models.text.languages import find_language

Times = Literal["auto", "textgrid", "aligner", "whisper"]


@dataclass(frozen=True)
class Settings:
    # Of recordings. The rows of shards have their own.
    language: str = "fr-fr"
    times: Times = "auto"
    tier: str | None = None
    baseline: Speaker = field(default_factory=lambda: Speaker("espeak"))
    whisper: str | None = None
    demucs: str | None = None
    tagger: str | None = None
    rules: LabelRules = field(default_factory=LabelRules)
    # Of the SSML files.
    dialect: str = "w3c"

    def text_files(self) -> TextFiles:
        return TextFiles(find_language(self.language).code_page)

    def method(self, has_textgrid: bool, has_text: bool) -> Times:
        if self.times != "auto":
            return self.times
        return "textgrid" if has_textgrid else "aligner" if has_text else "whisper"
