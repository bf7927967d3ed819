"""Make a listening test's folder, or find the same test there."""

import hashlib
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import soundfile

from intone_jobs.corpora.text_files import TextFiles
from intone_jobs.listen.clips import make_clips
from intone_jobs.listen.design import (
    CLIPS,
    DESIGN,
    QUESTIONS,
    RATE,
    REFERENCE,
    Design,
    Kind,
    clip_name,
)
from intone_jobs.listen.sources import Source, folder_source, open_source
from intone_jobs.progress import Reporter, forward_warnings
from intone_jobs.synthesise.prompts import Prompt, read_prompts
from intone_models.errors import InputError
from intone_platform.errors import UsageError
from intone_platform.storage.atomic import write_file, write_folder
from intone_platform.storage.lease import LOCK, hold_lease

MAX_SYSTEMS, MAX_ITEMS, MAX_QUESTION_CHARACTERS = 11, 1000, 1000
_CAPTION_QUESTIONS = {
    "mos": "How well does this description fit the speech?",
    "ab": "Which does this description fit better?",
}


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `intone listen` that make a test."""

    systems: Sequence[str]
    kind: Kind
    texts: Path | None
    reference: Path | None
    captions: Path | None
    question: str | None
    items_for_a_listener: int

    def identity(self) -> str:
        files = [
            path and hashlib.sha256(path.read_bytes()).hexdigest()
            for path in (self.texts, self.captions)
        ]
        settings = vars(self) | {"texts": files[0], "captions": files[1]}
        return hashlib.sha256(ascii(settings).encode()).hexdigest()


def prepare_test(reporter: Reporter, request: Request, out: Path) -> Design:
    """A folder that holds anything is never replaced, since it may hold answers."""
    if not request.systems or (out / DESIGN).is_file():
        design = Design.read(out)
        if request.systems and design.identity != request.identity():
            raise UsageError(f"{out} holds another test; choose another --out")
        return design
    _check_is_empty(out)
    sources, captions = _open_sources(reporter, request), _read_table(reporter, request.captions)
    items = _shared_items(reporter, [s.items for s in sources] + [[*captions]] * bool(captions))
    questions = QUESTIONS | _CAPTION_QUESTIONS if captions else QUESTIONS
    reporter.stage(f"Making the clips of {', '.join(source.name for source in sources)}")
    with hold_lease(out, f"another process is using {out}"):
        _check_is_empty(out)
        with write_folder(out / CLIPS) as folder, forward_warnings(reporter.warn):
            items = _write_clips(reporter, folder, request.kind, sources, items)
        design = Design(
            kind=request.kind,
            question=request.question or questions[request.kind],
            systems={source.name: source.origin for source in sources},
            items=items,
            captions={item: captions[item].text for item in items if captions},
            items_for_a_listener=request.items_for_a_listener,
            identity=request.identity(),
            secret=secrets.token_hex(16),
            token=secrets.token_urlsafe(16),
        )
        write_file(out / DESIGN, design.model_dump_json(indent=1).encode())
    return design


def _check_is_empty(out: Path) -> None:
    if out.is_file() or any(path.name != LOCK for path in out.glob("[!.]*")):
        raise UsageError(f"{out} exists and holds no listening test; choose another --out")


def _write_clips(
    reporter: Reporter, folder: Path, kind: Kind, sources: Sequence[Source], items: Sequence[str]
) -> list[str]:
    """Returns the items that every system could give."""
    kept: list[str] = []
    with reporter.counter(len(items), "items") as advance:
        for item in items:
            try:
                for system, samples in make_clips(kind, sources, item).items():
                    soundfile.write(folder / clip_name(len(kept), system), samples, RATE, "PCM_16")
                kept.append(item)
            except InputError as error:
                reporter.warn(f"{item} is left out: {error}")
            advance(1)
    if not kept:
        raise UsageError("no item is left")
    return kept


def _open_sources(reporter: Reporter, request: Request) -> list[Source]:
    count = len(request.systems) + bool(request.reference)
    if request.kind == "mushra" and not request.reference:
        raise UsageError("a MUSHRA test needs --reference, a folder of the recordings")
    if not 1 + (request.kind == "ab") <= count <= MAX_SYSTEMS:
        raise UsageError(f"a test takes up to {MAX_SYSTEMS} systems, and an AB test at least 2")
    if len(request.question or "") > MAX_QUESTION_CHARACTERS:
        raise UsageError(f"--question is limited to {MAX_QUESTION_CHARACTERS:,} characters")
    prompts = _read_table(reporter, request.texts) or None
    sources = [open_source(given, prompts) for given in request.systems]
    # As a metric's name, `a_low` would also be the end of the interval of `a`.
    names = [source.name.lower() + ending for source in sources for ending in ("", "_low", "_high")]
    if len(set(names)) < len(names):
        raise UsageError("two systems have too similar names; write one as NAME=SOURCE")
    return sources + ([folder_source(REFERENCE, request.reference)] if request.reference else [])


def _read_table(reporter: Reporter, path: Path | None) -> dict[str, Prompt]:
    if path is None:
        return {}
    prompts, skipped = read_prompts(path, TextFiles("cp1252"))
    for entry in skipped:
        reporter.warn(f"{entry.id} is left out: {entry.reason}")
    if not prompts:
        raise UsageError(f"{path} has no texts")
    return {prompt.id: prompt for prompt in prompts}


def _shared_items(reporter: Reporter, lists: Sequence[Sequence[str]]) -> list[str]:
    shared, everything = set(lists[0]).intersection(*lists), set[str]().union(*lists)
    if not shared:
        examples = ", ".join(dict.fromkeys(items[0] for items in lists))
        raise UsageError(f"no file name or text id is in every system; their first are {examples}")
    if len(shared) > MAX_ITEMS:
        raise UsageError(f"a test takes up to {MAX_ITEMS:,} items, and these have {len(shared):,}")
    if left := sorted(everything - shared):
        reporter.warn(
            f"{len(left)} items are not in every system and are left out, such as {left[0]}"
        )
    return [item for item in lists[0] if item in shared]
