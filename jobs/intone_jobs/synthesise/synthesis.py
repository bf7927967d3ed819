"""What both kinds of output share: the prompts, the models, and the identity of the job."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import metadata
from pathlib import Path

from intone_jobs.corpora.records import Skipped
from intone_jobs.prepare.source import text_files_for, warn_of_code_page
from intone_jobs.prepare.unusable import NothingUsableError
from intone_jobs.progress import Reporter
from intone_jobs.synthesise.prompts import read_prompts
from intone_jobs.synthesise.speakers import Settings
from intone_models.bundles.card import read_card
from intone_models.errors import InputError
from intone_models.vocoders import GRIFFIN_LIM
from intone_platform.errors import UsageError
from intone_serve.rollout.references import STARTER_REF, resolve

_SHOWN = 5


class Synthesis:
    """The constructor makes the checks that need no Ray."""

    def __init__(self, texts: Path, settings: Settings, encoding: str | None = None) -> None:
        self.texts, self.models = texts, list(map(resolve, settings.models or [STARTER_REF]))
        self.cards = [read_card(model.folder) for model in self.models]
        for model, card in zip(self.models, self.cards, strict=True):
            if not card.voices:
                raise InputError(f"{model.ref} is a {card.kind} model, which does not speak")
        speakers = (speaker for card in self.cards for speaker in card.voices)
        default = next((s for s in speakers if s.name == settings.voice), None)
        language = (default or self.cards[0].speaker(settings.voice)).language
        if (vocoder := settings.vocoder) not in (None, GRIFFIN_LIM):
            vocoder = resolve(vocoder).ref
        self.settings = replace(settings, models=[m.ref for m in self.models], vocoder=vocoder)
        self.text_files = text_files_for(language, encoding)
        self.prompts, self.skipped = read_prompts(texts, self.text_files)
        if not self.prompts:
            raise self.nothing_spoken(self.skipped)
        self.model_digests = [_digest_folder(model.folder) for model in self.models]
        digest = hashlib.sha256()
        for entry in (*self.prompts, *self.skipped):
            digest.update(ascii(entry).encode())
        self.texts_digest = digest.hexdigest()

    def identity(self, output: object) -> str:
        """Equal for two jobs that would write the same, given equal settings of the `output`."""
        inputs = self.texts_digest, self.model_digests, self.settings.recorded()
        return hashlib.sha256(
            ascii((metadata.version("intone"), inputs, output)).encode()
        ).hexdigest()

    def nothing_spoken(self, skipped: Sequence[Skipped]) -> UsageError:
        reasons = "".join(f"\n  {entry.id!r}: {entry.reason}" for entry in skipped[:10])
        return NothingUsableError(f"{self.texts} has no row that can be spoken{reasons}")

    def warn_of_doubts(self, reporter: Reporter) -> None:
        warn_of_code_page(reporter, self.text_files)
        if not self.settings.voice and any(p.speaker and not p.voice for p in self.prompts):
            reporter.warn(
                "the column speaker only labels a row; the column voice chooses who speaks"
            )


def warn_of_rows(reporter: Reporter, warnings: Mapping[str, Sequence[str]]) -> None:
    """`warnings` has those of each row that has any, by its id."""
    for name in list(warnings)[:_SHOWN]:
        reporter.warn(f"row {name!r}: {'; '.join(warnings[name])}")
    if len(warnings) > _SHOWN:
        reporter.warn(f"{len(warnings) - _SHOWN:,} more rows have warnings")


def _digest_folder(folder: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted(folder.rglob("*")):
        if path.suffix in (".json", ".safetensors"):
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()
