"""`intone prepare`."""

import json
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from intone_jobs.cli import options
from intone_jobs.cli.terminal import Terminal, open_terminal
from intone_platform.environment import configure
from intone_platform.errors import UsageError

if TYPE_CHECKING:
    from intone_jobs.prepare.dry_run import Preview

_SHOWN, _MAX_CHARACTERS = 10, 120


def prepare(
    corpus: Annotated[
        list[Path],
        typer.Argument(
            help="The corpus's folder or manifest, or recordings with --transcribe. "
            "Several are joined into one.",
            parser=options.path,
        ),
    ],
    out: Annotated[
        Path | None, typer.Option(help="The folder to write the shards to.", parser=options.path)
    ] = None,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="Show how the corpus would be read, and write nothing."),
    ] = False,
    layout: Annotated[
        str | None,
        typer.Option(help="Read the corpus in this layout, such as kaldi. Default: detect it."),
    ] = None,
    columns: Annotated[
        str | None,
        typer.Option(
            help="A manifest's columns: all in order, as in audio,speaker,text, or some by name, "
            "as in text=raw_text."
        ),
    ] = None,
    own_splits: Annotated[
        bool,
        typer.Option(
            "--own-splits/--hash-splits",
            help="Keep the corpus's own train, validation and test splits, or split it afresh.",
        ),
    ] = True,
    language: options.Language = "en-us",
    encoding: options.Encoding = None,
    lexicons: options.Lexicons = None,
    max_seconds: Annotated[
        float, typer.Option(min=1, max=120, help="Skip recordings longer than this many seconds.")
    ] = 30.0,
    text_only: Annotated[
        bool,
        typer.Option("--text-only", help="Read lines of text without audio, for pre-training."),
    ] = False,
    transcribe: Annotated[
        bool,
        typer.Option(
            "--transcribe",
            help="Cut long recordings into phrases, and transcribe them with Whisper.",
        ),
    ] = False,
    whisper: options.Whisper = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
    address: options.Address = None,
) -> None:
    """Turn a corpus into training shards."""
    if out is None and not dry_run:
        raise UsageError("give --out for the shards, or --dry-run to see how the corpus is read")
    if transcribe and (dry_run or text_only or layout or columns):
        raise UsageError("--transcribe takes no --dry-run, --text-only, --layout or --columns")
    if whisper and not transcribe:
        raise UsageError("--whisper is for --transcribe")
    address = configure(address)
    with open_terminal("prepare") as terminal:
        from intone_jobs.prepare.source import ReadOptions

        reading = ReadOptions(encoding, text_only, layout, columns, own_splits)
        if out is None or dry_run:
            from intone_jobs.prepare.dry_run import preview_corpora

            preview = preview_corpora(terminal, corpus, language, reading)
            if as_json:
                terminal.result(json.dumps(preview.as_dict()))
            else:
                _show(terminal, preview)
            return

        from intone_jobs.prepare.utterance import Settings
        from intone_jobs.prepare.workflow import ShardJob, prepare_shards
        from intone_models.text.lexicons.files import load_lexicon

        settings = Settings(language, max_seconds, lexicon=load_lexicon(lexicons))
        job: ShardJob
        if transcribe:
            from intone_jobs.transcribe.transcription import Transcription

            job = Transcription(corpus, settings, whisper, encoding)
        else:
            from intone_jobs.prepare.preparation import Preparation

            job = Preparation(corpus, settings, **vars(reading))
        report = prepare_shards(terminal, job, out, overwrite, address)
        summary = f"Kept {report.kept} utterances and skipped {len(report.skipped)}: {out}"
        terminal.result(json.dumps(report.as_dict()) if as_json else summary)


def _show(terminal: Terminal, preview: "Preview") -> None:
    terminal.result(f"Layout: {preview.layout}\nRows: {len(preview.records):,}")
    terminal.result(f"Speakers: {len(preview.speakers):,} ({_counts(preview.speakers)})")
    if preview.splits:
        terminal.result(f"The corpus's own splits: {_counts(preview.splits)}")
    terminal.result(f"Audio files that no row uses: {preview.unused_audio:,}")
    terminal.result(f"Skipped: {len(preview.skipped):,}")
    for entry in preview.skipped[:_SHOWN]:
        terminal.result(_printable(f"  {entry.id}: {entry.reason}", 1000))
    if preview.records:
        terminal.result("")
        rows = ((r.id, r.speaker, r.text) for r in preview.records[:_SHOWN])
        terminal.table(("id", "speaker", "text"), [list(map(_printable, row)) for row in rows])


def _counts(counts: Counter[str]) -> str:
    shown = ", ".join(f"{_printable(name)[:20]}: {n:,}" for name, n in counts.most_common(_SHOWN))
    return shown + ", …" * (len(counts) > _SHOWN)


def _printable(text: str, length: int = _MAX_CHARACTERS) -> str:
    """A transcript must not move the cursor or colour the terminal."""
    shown = "".join(c if c.isprintable() else " " for c in text[:length])
    return shown.rstrip() + "…" * (len(text) > length)
