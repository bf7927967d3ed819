"""The two ways to caption a row: by rule, and by a model whose captions are verified."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from intone_jobs.caption import prompts
from intone_jobs.endpoints.chat import Chat, audio_messages, audio_part
from intone_jobs.endpoints.journal import Journal
from intone_models.clsp.captions import FINE, GLOBAL, Caption, tags_of
from intone_models.clsp.captions.checklist import SPEAKERS, Fault, find_fault
from intone_models.clsp.captions.measurements import measure_voice
from intone_models.clsp.captions.rules import write_captions
from intone_platform.data.shards import Row

_CAPTION_TOKENS, _REASONING_TOKENS = 512, 8192
_TEMPERATURE, _VERDICT_ATTEMPTS = 0.7, 3
# Fewer clips do not show how loud a speaker usually is.
MIN_CLIPS_FOR_LOUDNESS = 5


class Rejection(NamedTuple):
    id: str
    kind: str
    seed: int
    text: str
    check: str
    reason: str
    # `patterns`, or `model:NAME`.
    by: str


@dataclass
class Outcome:
    captions: list[Caption] = field(default_factory=list)
    rejections: list[Rejection] = field(default_factory=list)
    # Why the whole clip is left out.
    dropped: str | None = None


@dataclass(frozen=True)
class Settings:
    # Fine-grained captions for each clip. Rules write as many global ones, and a model half.
    count: int
    seed: int = 0
    use_tags: bool = True
    keep: bool = False
    captioner: Chat | None = None
    verifier: Chat | None = None

    def as_stored(self) -> dict[str, object]:
        """Everything that decides the captions, for the manifest. It holds no URL or key."""
        models = {name: getattr(self, name) for name in ("captioner", "verifier")}
        return vars(self) | {name: chat and chat.model for name, chat in models.items()}


def caption_by_rule(row: Row, settings: Settings, median_lufs: Mapping[str, float]) -> Outcome:
    contours = (np.array(row[name], np.float32) for name in ("pitch", "energy"))
    traits = measure_voice(next(contours), next(contours), row.get("phonemes", ""))
    median = median_lufs.get(row["speaker"])
    decibels = None if median is None else row["recorded_lufs"] - median
    tags, seed = tags_of(row) if settings.use_tags else {}, f"{settings.seed}/{row['id']}"
    return Outcome(write_captions(traits, tags, decibels, settings.count, seed))


def caption_by_model(row: Row, settings: Settings, journal: Journal) -> Outcome:
    captioner, outcome = settings.captioner, Outcome()
    assert captioner is not None
    tags, audio = tags_of(row) if settings.use_tags else {}, audio_part(row["audio"])
    for kind, count in ((FINE, settings.count), (GLOBAL, -(-settings.count // 2))):
        messages = audio_messages(audio, prompts.for_captioner(kind, tags))
        for seed in range(settings.seed, settings.seed + count):
            reply = captioner.ask(
                messages, journal, seed=seed, temperature=_TEMPERATURE, max_tokens=_CAPTION_TOKENS
            )
            text, by = " ".join(reply.text.split()), "patterns"
            if any(caption.text == text for caption in outcome.captions):
                fault: Fault | None = Fault("form", "it repeats an earlier caption")
            else:
                fault = find_fault(text, row["text"], tags, literal=settings.verifier is None)
                fault = fault or (Fault("form", "it is cut short") if reply.is_truncated else None)
            if fault is None and settings.verifier:
                fault = _verify(settings.verifier, text, row["text"], tags, journal)
                by = f"model:{settings.verifier.model}"
            if fault is None:
                outcome.captions.append(Caption(kind, text, f"model:{captioner.model}"))
                continue
            outcome.rejections.append(Rejection(row["id"], kind, seed, text, *fault, by))
            if fault.check == SPEAKERS:
                return Outcome([], outcome.rejections, f"several speakers or roles: {fault.reason}")
    return outcome


def _verify(
    verifier: Chat, caption: str, transcript: str, tags: Mapping[str, str], journal: Journal
) -> Fault | None:
    """A caption is kept only on a clear verdict."""
    messages = [{"role": "user", "content": prompts.for_verifier(caption, transcript, tags)}]
    for seed in range(_VERDICT_ATTEMPTS):
        verdict = verifier.ask(messages, journal, seed=seed, max_tokens=_REASONING_TOKENS)
        answer = {} if verdict.is_truncated else verdict.json_object()
        faults = answer.get("faults")
        if isinstance(faults, list) and all(str(name) in prompts.CHECKS for name in faults):
            if not faults:
                return None
            check = SPEAKERS if SPEAKERS in faults else faults[0]
            return Fault(check, _storable(answer.get("reason") or prompts.CHECKS[check]))
    return Fault("unverified", f"the verifier gave no verdict in {_VERDICT_ATTEMPTS} answers")


def _storable(reason: object) -> str:
    return str(reason)[:500].encode(errors="replace").decode()
