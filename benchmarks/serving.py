"""`intone serve` against the same synthesis in process: latency, streaming, load and memory.

    python benchmarks/serving.py [--model FOLDER] [--requests 2000]

The clients, the service and Ray share this machine's cores.
"""

import argparse
import asyncio
import itertools
import statistics
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

sys.path.append(str(Path(__file__).parents[1] / "tests"))

import aiohttp
import numpy as np
import psutil
from timing import seconds

from intone_models import load_voice
from intone_models.audio.write import encode_audio
from intone_platform.ports import free_port
from support.commands import Background

SENTENCES = (
    "Thank you for calling, and please stay on the line.",
    "Your parcel left our warehouse this morning and should reach you by Friday.",
    "The next train to the airport leaves from platform four.",
    "We could not find an account with that number.",
    "A light rain will spread from the west during the afternoon, and clear before dark.",
    "Turn left at the second set of lights.",
    "She folded the letter twice and put it back in the drawer where she had found it.",
    "Would you like me to read that again?",
)
CLIENTS, OVERLOAD, OVERLOAD_SECONDS = 8, 5, 15


class Answer(NamedTuple):
    status: int
    first_byte: float
    seconds: float


class Client:
    def __init__(self, session: aiohttp.ClientSession, url: str) -> None:
        self.session, self.url = session, url

    async def ask(self, text: str, audio_format: str = "wav", whole: bool = True) -> Answer:
        started = time.perf_counter()
        body = {"input": text, "response_format": audio_format}
        async with self.session.post(self.url, json=body) as response:
            await response.content.readany()
            first_byte = time.perf_counter() - started
            if whole:
                await response.content.read()
        return Answer(response.status, first_byte, time.perf_counter() - started)

    async def rate(self, count: int) -> float:
        """Requests a second, from clients that each send their next on getting an answer."""
        texts = itertools.islice(itertools.cycle(SENTENCES), count)

        async def one_client() -> None:
            for text in texts:
                assert (await self.ask(text)).status == 200

        started = time.perf_counter()
        await asyncio.gather(*(one_client() for _ in range(CLIENTS)))
        return count / (time.perf_counter() - started)


def in_process(folder: Path | None, rounds: int) -> np.ndarray:
    """Seconds [rounds, sentences] from text to a WAV file."""
    voice = load_voice(folder)

    def lap(text: str) -> float:
        return seconds(lambda: encode_audio(voice.say(text), voice.sample_rate, "wav"))

    return np.array([[lap(text) for text in SENTENCES] for _ in range(rounds + 1)])[1:]


async def latency(client: Client, own: np.ndarray) -> None:
    laps = [[(await client.ask(text)).seconds for text in SENTENCES] for _ in range(len(own) + 1)]
    ours, theirs = (np.median(times, axis=0).mean() * 1000 for times in (laps[1:], own))
    print(f"A sentence: {ours:.1f} ms over HTTP, {theirs:.1f} in process, {ours - theirs:+.1f} ms")


async def first_audio(client: Client, rounds: int) -> None:
    long = " ".join(SENTENCES * 10)[:4000]
    for audio_format in ("pcm", "mp3"):
        laps = []
        for _ in range(rounds):
            alone = await client.ask(SENTENCES[0], audio_format)
            laps.append((alone, await client.ask(long, audio_format, whole=False)))
            # The sentence that was in progress at the disconnect still ends.
            await asyncio.sleep(0.1 + 3 * alone.seconds)
        short, whole = (statistics.median(a.first_byte for a in c) for c in zip(*laps, strict=True))
        print(
            f"First {audio_format} of 4,000 characters: {whole * 1000:.1f} ms, "
            f"{whole / short:.2f}× its first sentence alone"
        )


async def overload(client: Client, capacity: float) -> None:
    """Requests arrive on a schedule, however slowly they are answered."""
    rate, started, asked = OVERLOAD * capacity, time.perf_counter(), []
    for index, text in zip(range(int(rate * OVERLOAD_SECONDS)), itertools.cycle(SENTENCES)):
        await asyncio.sleep(started + index / rate - time.perf_counter())
        asked.append(asyncio.create_task(client.ask(text)))
    answers = await asyncio.gather(*asked)
    print(f"{rate:.0f} requests a second, {OVERLOAD}× capacity, for {OVERLOAD_SECONDS} s:")
    for status, count in sorted(Counter(answer.status for answer in answers).items()):
        times = [answer.seconds * 1000 for answer in answers if answer.status == status]
        median, tail = np.percentile(times, [50, 99])
        print(f"  {count:5} × {status}: median {median:.0f} ms, 99th percentile {tail:.0f} ms")


async def memory(client: Client, processes: Sequence[psutil.Process], count: int) -> None:
    sizes = []
    for part in range(6):
        if part:
            await client.rate(count // 5)
        sizes.append(sum(process.memory_full_info().pss for process in processes) / 2**20)
    print(f"MB of all processes, at each fifth of {count:,} requests:", *map(round, sizes))
    print(f"  {sizes[-1] / sizes[0]:.3f}× at the end")


async def measure(url: str, server: psutil.Process, own: np.ndarray, requests: int) -> None:
    async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0)) as session:
        client = Client(session, url)
        await latency(client, own)
        await first_audio(client, len(own))
        capacity, alone = await client.rate(4 * own.size), own.size / own.sum()
        print(f"{CLIENTS} clients: {capacity:.1f} a second, {capacity / alone:.2f}× in process")
        await overload(client, capacity)
        if requests:
            await memory(client, [server, *server.children(recursive=True)], requests)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", type=Path, help="a bundle's folder; by default the starter")
    parser.add_argument("--config", type=Path, help="as for `intone serve`")
    parser.add_argument("--rounds", type=int, default=15, help="of the eight sentences")
    parser.add_argument("--requests", type=int, default=2000, help="for the memory; 0 skips it")
    arguments = parser.parse_args()
    own = in_process(arguments.model, arguments.rounds)
    options = ["--port", free_port()]
    for name in ("model", "config"):
        if path := getattr(arguments, name):
            options += [f"--{name}", path.resolve()]
    with (
        tempfile.TemporaryDirectory() as home,
        Background(Path(home), "serve", *options, INTONE_HOME=home) as server,
    ):
        server.watch(until=server.out.read_text)
        if not (url := server.out.read_text().strip()):
            sys.exit(server.err.read_text())
        asyncio.run(measure(url, server.process, own, arguments.requests))
        server.press_ctrl_c()


if __name__ == "__main__":
    main()
