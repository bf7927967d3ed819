"""What the user sees while a job runs. Everything that libraries print goes to a log file."""

import contextlib
import logging
import os
import sys
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import TextIO

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from intone_models.errors import InputError
from intone_models.text.decoding import decode_code_page
from intone_models.text.document import MAX_CHARACTERS, check_length
from intone_platform.environment import home
from intone_platform.errors import JobError, UsageError
from intone_platform.notices import notices
from intone_platform.redaction import redact
from intone_platform.unicode import decode_unicode

_SECONDS_BETWEEN_LINES = 20


def _console(file: TextIO) -> Console:
    # Rich must not read square brackets in ids, paths and messages as its own markup.
    return Console(file=file, markup=False, highlight=False, emoji=False, soft_wrap=True)


def read_text_argument(text: str) -> str:
    if text != "-":
        return text
    # A character takes at most four bytes, so this is enough to tell if the text is too long.
    data = sys.stdin.buffer.read(4 * MAX_CHARACTERS + 8)
    # Checked before decoding, since the read may end inside a character. The 1 is for a BOM.
    check_length(len(data) // 4 - 1)
    try:
        return decode_unicode(data, "standard input")
    except UsageError:
        decoded, code_page = decode_code_page(data, "standard input")
    print_warning(f"standard input is not Unicode, and was read as {code_page}")
    return decoded


def print_problem(kind: str, message: str, console: Console | None = None) -> None:
    style = "bold red" if kind == "error" else "yellow"
    (console or _console(sys.stderr)).print(Text.assemble((f"{kind}: ", style), redact(message)))


def print_warning(message: str) -> None:
    print_problem("warning", message)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], file: TextIO) -> None:
    """No cell is ever cut short to fit the terminal."""
    table = Table(*header, box=None, pad_edge=False)
    for row in rows:
        table.add_row(*row)
    Console(file=file, markup=False, highlight=False, emoji=False, width=10_000).print(table)


class Terminal:
    """Results go to standard output, and progress to standard error. It is a `Reporter`."""

    def __init__(self, out: TextIO, err: TextIO, logs: Path) -> None:
        self._out, self._console, self.logs = out, _console(err), logs
        self._started = time.monotonic()

    def result(self, text: str) -> None:
        print(text, file=self._out, flush=True)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        print_table(header, rows, self._out)

    def stage(self, title: str) -> None:
        minutes, seconds = divmod(int(time.monotonic() - self._started), 60)
        self._console.print(Text.assemble((f"{minutes:2}:{seconds:02} ", "dim"), (title, "bold")))

    def note(self, text: str) -> None:
        self._console.print(f"      {text}")

    def warn(self, text: str) -> None:
        print_problem("warning", text, self._console)

    @contextlib.contextmanager
    def bar(self, detail: str) -> Iterator[Callable[[float, str], None]]:
        """Yields `update(fraction, detail)`. Without a terminal, it prints occasional lines."""
        progress = Progress(
            TextColumn("     "),
            BarColumn(24),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
            console=self._console,
            refresh_per_second=2,
            redirect_stdout=False,
            redirect_stderr=False,
            disable=not self._console.is_terminal,
        )
        task, last_printed = progress.add_task(detail, total=None), 0.0

        def update(fraction: float, detail: str) -> None:
            nonlocal last_printed
            progress.update(task, total=1, completed=fraction, description=detail)
            due = fraction == 1 or time.monotonic() - last_printed > _SECONDS_BETWEEN_LINES
            if progress.disable and due:
                last_printed = time.monotonic()
                self.note(f"{fraction:4.0%} {detail}")

        with contextlib.nullcontext() if progress.disable else progress:
            yield update

    @contextlib.contextmanager
    def counter(self, total: int, unit: str) -> Iterator[Callable[[int], None]]:
        """A bar, which yields `advance(count)`."""
        done = 0

        def advance(count: int) -> None:
            nonlocal done
            done += count
            update(done / total, f"{done} of {total} {unit}")

        with self.bar("starting") as update:
            yield advance


class _NoticeHandler(logging.Handler):
    def __init__(self, terminal: Terminal) -> None:
        super().__init__()
        self.terminal = terminal

    def emit(self, record: logging.LogRecord) -> None:
        show = self.terminal.warn if record.levelno >= logging.WARNING else self.terminal.note
        show(record.getMessage())


@contextlib.contextmanager
def open_terminal(command: str) -> Iterator[Terminal]:
    """Send this process's output, and that of its children, to a log for the rest of its life.

    Ray's threads go on printing while the interpreter exits, so the descriptors are not put back.
    `sys.stdout` and `sys.stderr` are restored, so that a final error message is seen.
    """
    logs = home() / "logs" / f"{datetime.now():%Y%m%d-%H%M%S}-{command}-{os.getpid()}"
    logs.mkdir(parents=True)
    log = logs / "intone.log"
    out, err = (os.fdopen(os.dup(number), "w", errors="backslashreplace") for number in (1, 2))
    with log.open("ab") as file:
        for stream, number in ((sys.stdout, 1), (sys.stderr, 2)):
            stream.flush()
            os.dup2(file.fileno(), number)
    terminal = Terminal(out, err, logs)
    notices.addHandler(_NoticeHandler(terminal))
    try:
        yield terminal
    except KeyboardInterrupt as stop:
        terminal.stage(" ".join(["Stopped.", *getattr(stop, "__notes__", ())]).removesuffix("."))
        raise
    except (UsageError, InputError, typer.Exit):
        raise
    except Exception as error:
        print(redact(traceback.format_exc()), file=sys.stderr)
        if isinstance(error, OSError):
            raise
        failure = error if isinstance(error, JobError) else JobError(repr(error))
        failure.add_note(f"The details are in {log}")
        raise failure from None
    finally:
        sys.stdout, sys.stderr = out, err
