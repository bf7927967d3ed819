"""`intone serve` against the same synthesis in process: latency, streaming and load.

    python benchmarks/serving.py [--model FOLDER]

The clients, the service and Ray share this machine's cores.
"""

import argparse
import asyncio
import contextlib
import itertools
import math
import random
import signal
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
from processes import tree_memory
from timing import seconds

from intone_models import load_voice
from intone_models.audio import SAMPLE_RATE
from intone_models.audio.write import encode_audio
from intone_platform.ports import free_port
from support.commands import Background

PARTS = (
    ("The old man", "Your parcel", "Our next train", "She", "The committee", "My younger brother"),
    ("arrived", "will wait", "stayed behind", "was delayed again", "came back without a word"),
    ("at the station", "near the northern gate", "in the garden", "outside", "by the river"),
    ("today", "this morning", "before dark", "on Friday afternoon", "as we had expected"),
)
SENTENCES = [" ".join(words) + "." for words in itertools.product(*PARTS)]
random.Random(0).shuffle(SENTENCES)
CLIENTS, OVERLOAD, OVERLOAD_SECONDS = 8, 5, 15
STREAMS, STREAM_SECONDS = (1, 2, 40, 60, 80, 100, 120, 140, 160, 200, 250, 300), 20
FIRST_AUDIO_SECONDS = 0.3


class Answer(NamedTuple):
    status: int
    first_byte: float
    seconds: float
    # Of a PCM response.
    audio_seconds: float


class Client:
    def __init__(self, session: aiohttp.ClientSession, url: str) -> None:
        self.session, self.url = session, url
        self._upcoming = itertools.cycle(SENTENCES)

    def take(self, count: int) -> list[str]:
        return list(itertools.islice(self._upcoming, count))

    async def ask(self, text: str, audio_format: str = "wav", whole: bool = True) -> Answer:
        started = time.perf_counter()
        body = {"input": text, "response_format": audio_format}
        async with self.session.post(self.url, json=body) as response:
            size = len(await response.content.readany())
            first_byte = time.perf_counter() - started
            if whole:
                size += len(await response.content.read())
        return Answer(
            response.status, first_byte, time.perf_counter() - started, size / 2 / SAMPLE_RATE
        )

    async def rate(self, sentences: Sequence[str]) -> float:
        """Requests a second, from clients that each send their next on getting an answer."""
        texts = iter(sentences)

        async def one_client() -> None:
            for text in texts:
                assert (await self.ask(text)).status == 200

        started = time.perf_counter()
        await asyncio.gather(*(one_client() for _ in range(CLIENTS)))
        return len(sentences) / (time.perf_counter() - started)


class InProcess:
    """The peer. Even an idle service would slow it, so that is suspended meanwhile."""

    def __init__(self, folder: Path | None, service: Sequence[psutil.Process]) -> None:
        self.voice, self.service = load_voice(folder), service
        self.voice.warm_up()

    def seconds(self, text: str) -> float:
        voice = self.voice
        try:
            self._signal(signal.SIGSTOP)
            return seconds(lambda: encode_audio(voice.say(text), voice.sample_rate, "wav"))
        finally:
            self._signal(signal.SIGCONT)

    def _signal(self, number: int) -> None:
        for process in self.service:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.send_signal(number)


async def latency(client: Client, peer: InProcess, count: int) -> None:
    """The two take turns on each sentence, and each starts on an idle machine."""
    laps = []
    for text in client.take(count):
        await asyncio.sleep(0.05)
        own = peer.seconds(text)
        await asyncio.sleep(0.05)
        laps.append((own, (await client.ask(text)).seconds))
    own, served = np.array(laps).T * 1000
    print(
        f"A sentence: {np.median(served):.1f} ms over HTTP, {np.median(own):.1f} in process; "
        f"the median difference is {np.median(served - own):.1f} ms"
    )


async def throughput(client: Client, peer: InProcess, count: int) -> float:
    laps = []
    for _ in range(5):
        texts = client.take(count)
        own = count / sum(map(peer.seconds, texts))
        laps.append((own, await client.rate(texts)))
    own, served = np.array(laps).T
    print(
        f"{CLIENTS} clients: {np.median(served):.1f} sentences a second, {np.median(own):.1f} in "
        f"process; the median ratio is {np.median(served / own):.2f}"
    )
    return float(np.median(served))


async def first_audio(client: Client, rounds: int) -> None:
    for audio_format in ("pcm", "mp3"):
        laps = []
        for _ in range(rounds):
            first, *rest = client.take(100)
            long = " ".join([first, *rest])[:4000]
            # Once untimed, so that neither of the two meets this sentence first.
            await client.ask(first, audio_format)
            alone = await client.ask(first, audio_format)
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
    for index, text in enumerate(client.take(int(rate * OVERLOAD_SECONDS))):
        await asyncio.sleep(started + index / rate - time.perf_counter())
        asked.append(asyncio.create_task(client.ask(text)))
    answers = await asyncio.gather(*asked)
    print(f"{rate:.0f} requests a second, {OVERLOAD}× capacity, for {OVERLOAD_SECONDS} s:")
    for status, count in sorted(Counter(answer.status for answer in answers).items()):
        times = [answer.seconds * 1000 for answer in answers if answer.status == status]
        median, tail = np.percentile(times, [50, 99])
        print(f"  {count:5} × {status}: median {median:.0f} ms, 99th percentile {tail:.0f} ms")


async def real_time_streams(client: Client) -> None:
    """Each listener asks for its next sentence as the last one ends, and so takes 1× real time."""

    async def listen(delay: float, until: float) -> list[float]:
        await asyncio.sleep(delay)
        waits = []
        while (started := time.perf_counter()) < until:
            answer = await client.ask(*client.take(1), "pcm")
            waits.append(answer.first_byte if answer.status == 200 else math.inf)
            await asyncio.sleep(started + max(answer.audio_seconds, 1) - time.perf_counter())
        return waits

    held, rng = 0, random.Random(0)
    for count in STREAMS:
        until = time.perf_counter() + STREAM_SECONDS
        listeners = (listen(rng.uniform(0, 4), until) for _ in range(count))
        waits = sorted(itertools.chain(*await asyncio.gather(*listeners)))
        tail = waits[math.ceil(0.95 * len(waits)) - 1]
        print(f"  {count} streams: 95% of {len(waits)} first audios within {tail * 1000:.0f} ms")
        if tail >= FIRST_AUDIO_SECONDS:
            break
        held = count
    print(f"Real-time streams with 95% of first audio under 300 ms: {held}")


async def long_inputs(client: Client, rounds: int) -> None:
    sentence = ", and ".join(text.rstrip(".").lower() for text in SENTENCES[:3])[:175] + "."
    laps = [[await client.ask(sentence, form) for form in ("pcm", "wav")] for _ in range(rounds)]
    streamed, whole = np.median([[answer.first_byte for answer in lap] for lap in laps], 0) * 1000
    print(
        f"A sentence of {laps[0][0].audio_seconds:.1f} s: first audio after {streamed:.0f} ms in a "
        f"stream, {whole:.0f} ms whole"
    )
    page = await client.ask(" ".join(client.take(rounds)), "pcm")
    print(
        f"A lone request of {rounds} sentences: {page.audio_seconds / page.seconds:.1f}× real time"
    )


async def measure(url: str, server: psutil.Process, arguments: argparse.Namespace) -> None:
    await asyncio.sleep(10)
    print(f"The idle service holds {tree_memory(server) / 1e9:.2f} GB")
    processes = [server, *server.children(recursive=True)]
    peer, count = InProcess(arguments.model, processes), arguments.sentences
    async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0)) as session:
        client = Client(session, url)
        await latency(client, peer, 2 * count)
        await first_audio(client, count // 4)
        await long_inputs(client, count // 4)
        if not arguments.no_load:
            await real_time_streams(client)
            await overload(client, await throughput(client, peer, count))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", type=Path, help="a bundle's folder; by default the starter")
    parser.add_argument("--config", type=Path, help="as for `intone serve`")
    parser.add_argument("--sentences", type=int, default=96, help="in a round")
    parser.add_argument("--no-load", action="store_true", help="only one client at a time")
    arguments = parser.parse_args()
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
        asyncio.run(measure(url, server.process, arguments))
        server.press_ctrl_c()


if __name__ == "__main__":
    main()
