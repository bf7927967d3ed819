"""How the CPU time and the memory of reading text grow with its length, for hostile text too.

Each kind of content is read at 10,000 and at 100,000 characters, each time in a new process. The
exit status is 1 if either cost grows over twice as fast as the text, in two tries.

    python benchmarks/front_end.py [WORDS_OF_A_ROW_NAME]...
"""

import contextlib
import multiprocessing
import random
import resource
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import torch

from intone_models import InputError, load_marker
from intone_models.clsp.captions.checklist import find_fault
from intone_models.synthesis.editing import finish_sentence
from intone_models.synthesis.speech import RawSpeech, concatenate
from intone_models.text.front_end import phonemise_text
from intone_models.text.ssml.dialects import DIALECTS, render_parts

SMALL, LARGE, MOST_GROWTH = 10_000, 100_000, 20
# A smaller cost is mostly noise, so growth is measured from at least this much.
LEAST_SECONDS, LEAST_MEGABYTES = 0.01, 2.0
ENGLISH = "On May 3rd, Dr. Lee paid $4.50 for the tea. Was it worth the walk to the old harbour? "
FRENCH = "Le 3 mai, M. Durand a payé 4,50 € pour un thé. Fallait-il marcher jusqu'au vieux port ? "
RUSSIAN = "Третьего мая он купил з+амок за 450 рублей. Стоило ли идти до старой гавани? "
GERMAN = "Am 3. Mai zahlte er 4,50 Euro für den Tee. War das den Weg zum alten Hafen wert? "
Writer = Callable[[int], str]


def repeated(unit: str, before: str = "", after: str = "") -> Writer:
    return lambda size: before + unit * ((size - len(before + after)) // len(unit)) + after


def ssml(unit: str, before: str = "", after: str = "") -> Writer:
    return repeated(unit, f"<speak>{before}", f"{after}</speak>")


def say_as(kind: str, unit: str) -> Writer:
    return ssml(unit, f'<say-as interpret-as="{kind}">', "</say-as>")


def new_words(size: int) -> str:
    """No two alike, so that no cache helps."""
    rng = random.Random(0)
    return " ".join("".join(rng.choices("abdegiklmnoprstu", k=7)) for _ in range(size // 8))


def combining_marks(size: int) -> str:
    """In the reverse of Unicode's order."""
    return "a" + "\u0301" * (size // 2 - 1) + "\u0316" * (size // 2)


def read(language: str, text: str) -> None:
    phonemise_text(text, language)


def join(text: str) -> None:
    """All of synthesis but the model, which a short constant take stands in for."""
    concatenate(
        finish_sentence(RawSpeech(np.ones(240, np.float32), np.arange(len(s.phonemes) + 1)), s, 4.0)
        for s in phonemise_text(text, "en").sentences
    )


def mark(text: str) -> None:
    document = MARKER.mark(text)
    for dialect in DIALECTS:
        render_parts(document, dialect, "fr-fr")


def check_caption(transcript: str) -> None:
    find_fault("He speaks slowly. " * 200, transcript, {}, literal=True)


MARKER = load_marker()
EN, FR, RU, DE = (partial(read, language) for language in ("en", "fr", "ru", "de"))
CASES: dict[str, tuple[Callable[[str], None], Writer]] = {
    "en prose": (EN, repeated(ENGLISH)),
    "fr prose": (FR, repeated(FRENCH)),
    "ru prose": (RU, repeated(RUSSIAN)),
    "de prose": (DE, repeated(GERMAN)),
    "en digits": (EN, repeated("7")),
    "fr digits": (FR, repeated("7")),
    "en 1.1.1": (EN, repeated("1.")),
    "en $1,000,000": (EN, repeated(",000", "$1")),
    "ru 1 000 000": (RU, repeated(" 000", "1")),
    "en one word": (EN, repeated("ab")),
    "ru one stressed word": (RU, repeated("м+ала")),
    "en capitals": (EN, repeated("NATO ")),
    "en no punctuation": (EN, new_words),
    "en one-letter sentences": (EN, repeated("a! ")),
    "en a.b.c.": (EN, repeated("a.b.")),
    "en dots": (EN, repeated(".")),
    "en dashes, apostrophes": (EN, repeated("-'", "a", "b")),
    "en spaces, newlines": (EN, repeated(" \n", "a", "b")),
    "en combining marks": (EN, combining_marks),
    "en emoji": (EN, repeated("😀 ", "a")),
    "en NFKC expansion": (EN, repeated("\ufdfa", "a")),
    "en Markdown": (EN, repeated("# Tea\n- **Boil** [it](a.b)[1] &amp; `go`\n\n")),
    "en quotes": (EN, repeated("> # a\nb\n")),
    "en open brackets": (EN, repeated("[a <b *c <!-- ")),
    "en inline phonemes": (EN, repeated("[[ʃə]] ")),
    "en homographs": (EN, repeated("read the record ")),
    "en addresses": (EN, repeated("a.b-c@")),
    "en sums": (EN, repeated("1 - 2/3 ")),
    "ru measures": (RU, repeated("до 5 км ")),
    "ssml breaks, marks": (EN, ssml('a.<break time="1"/><mark name=""/> ')),
    "ssml sentences": (EN, ssml("<s>Go on</s>")),
    "ssml prosody": (EN, ssml('<prosody rate="90%">a </prosody>b ')),
    "ssml 32 deep": (EN, ssml("<emphasis>" * 31 + "a " + "</emphasis>" * 31)),
    "ssml too deep": (EN, ssml("<s>")),
    "ssml references": (EN, ssml("&#97;\n")),
    "ssml long attribute": (EN, ssml("ma", '<phoneme ph="', '"/>')),
    "ssml spelt out": (EN, say_as("characters", "ab")),
    "ssml fr telephone": (FR, say_as("telephone", "12")),
    "joining prose": (join, repeated(ENGLISH)),
    "joining one number": (join, repeated("1", "It is ")),
    "markup prose": (mark, repeated(FRENCH)),
    "markup 1 000 000": (mark, repeated(" 000", "1")),
    "markup one word": (mark, repeated("&é")),
    "markup newlines": (mark, repeated("\n", "a", ".")),
    "markup combining marks": (mark, combining_marks),
    "caption's transcript": (check_caption, new_words),
}


def measure(name: str, size: int) -> tuple[float, float, bool]:
    """CPU seconds, megabytes added to the process's peak, and whether the text was accepted."""
    function, write = CASES[name]
    with contextlib.suppress(InputError):
        function(write(800))
    text, accepted = write(size), False
    peak, started = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    with contextlib.suppress(InputError):
        function(text)
        accepted = True
    seconds = time.process_time() - started
    return seconds, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak) / 1024, accepted


def main(wanted: list[str]) -> int:
    if not (names := [name for name in CASES if all(word in name for word in wanted)]):
        sys.exit(f"no row's name has {' and '.join(wanted)}")
    torch.set_num_threads(1)
    print(f"{'':24} {'CPU seconds':>23}   {'Peak megabytes':>23}")
    print(f"{'Characters':24}" + f" {SMALL:7,} {LARGE:7,} {'growth':>7}  " * 2)
    failed = []
    with multiprocessing.get_context("fork").Pool(1, maxtasksperchild=1) as pool:
        for name in names:
            # A busy machine can halve the speed for a moment, whereas real growth shows each time.
            for _ in range(2):
                small, large = (pool.apply(measure, (name, size)) for size in (SMALL, LARGE))
                slower = large[0] / max(small[0], LEAST_SECONDS)
                bigger = large[1] / max(small[1], LEAST_MEGABYTES)
                if max(slower, bigger) <= MOST_GROWTH:
                    break
            else:
                failed.append(name)
            print(
                f"{name:24} {small[0]:7.3f} {large[0]:7.3f} {slower:6.1f}×  "
                f" {small[1]:7.1f} {large[1]:7.1f} {bigger:6.1f}×{'' if large[2] else '  refused'}",
                flush=True,
            )
    if failed:
        print(f"Grew more than {MOST_GROWTH}×: {'; '.join(failed)}", file=sys.stderr)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
