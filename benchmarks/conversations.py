"""Voice agents' conversations on `intone serve`'s WebSocket: the wait for audio, gaps, and memory.

    python benchmarks/conversations.py [--model REF] [--seconds 40] [--sockets 1000]

The clients, the service and Ray share this machine's cores.
"""

import argparse
import asyncio
import base64
import contextlib
import itertools
import json
import random
import sys
import tempfile
import time
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))

import aiohttp
import numpy as np
from memory_trace import MemoryTrace
from serving import SENTENCES
from timing import seconds

from intone_models import load_voice
from intone_platform.ports import free_port
from support.commands import Background
from support.service import replicas

CONVERSATIONS, SENTENCES_IN_A_TURN, RATE = (1, 10, 30), 3, 16_000
# A speaker's pace, and a chat model's.
WORDS_A_SECOND = (3, 30)
# A sentence whose text came at least this long before the audio ran out must follow with no gap.
IN_TIME_SECONDS = 0.3
DROPPING_CLIENTS = 4


@dataclass
class Results:
    waits: list[float] = field(default_factory=list)
    gaps: list[float] = field(default_factory=list)
    audio_seconds: float = 0.0


async def turn(
    socket: aiohttp.ClientWebSocketResponse, sentences: list[str], pace: float, results: Results
) -> None:
    """Write the words one by one, and play the audio in real time as it comes."""
    ended: deque[float] = deque()

    async def write() -> None:
        for sentence in sentences:
            for word in sentence.split():
                await asyncio.sleep(1 / pace)
                await socket.send_json({"text": f"{word} ", "context_id": "turn"})
            ended.append(time.perf_counter())
        await socket.send_json({"context_id": "turn", "flush": True})
        await socket.send_json({"context_id": "turn", "close_context": True})

    writing, plays_until, opens_sentence = asyncio.create_task(write()), 0.0, True
    while not (message := await socket.receive_json()).get("isFinal"):
        assert "error" not in message, message
        now, written = time.perf_counter(), 0.0
        if (alignment := message["alignment"]) and opens_sentence:
            results.waits.append(now - (written := ended.popleft()))
        if alignment:
            opens_sentence = "." in alignment["chars"]
        if written + IN_TIME_SECONDS <= plays_until < now:
            results.gaps.append(now - plays_until)
        length = len(base64.b64decode(message["audio"])) / 2 / RATE
        plays_until = max(plays_until, now) + length
        results.audio_seconds += length
    await writing
    await asyncio.sleep(plays_until - time.perf_counter())


async def converse(url: str, count: int, pace: float, duration: float) -> Results:
    results, texts, rng = Results(), itertools.cycle(SENTENCES), random.Random(count)

    async def conversation(session: aiohttp.ClientSession) -> None:
        # Pipecat's client asks for compression.
        async with session.ws_connect(url, compress=15) as socket:
            await asyncio.sleep(rng.uniform(0, 8) * (count > 1))
            while time.perf_counter() < deadline:
                await turn(
                    socket, list(itertools.islice(texts, SENTENCES_IN_A_TURN)), pace, results
                )

    deadline = time.perf_counter() + duration
    async with aiohttp.ClientSession() as session:
        await asyncio.gather(*(conversation(session) for _ in range(count)))
    return results


async def drop_sockets(url: str, count: int) -> None:
    """Each leaves on its first audio, with much still to be said. Half of them say no goodbye."""
    numbers = iter(range(count))

    async def client() -> None:
        for number in numbers:
            text = " ".join(random.Random(number).sample(SENTENCES, 20))
            async with aiohttp.ClientSession() as session:
                socket = await session.ws_connect(url)
                await socket.send_json({"text": text, "context_id": str(number), "flush": True})
                assert json.loads(await socket.receive_str())["audio"]
                if number % 2:
                    await socket.close()

    await asyncio.gather(*(client() for _ in range(DROPPING_CLIENTS)))


def in_process_seconds(model: Path | None) -> float:
    voice = load_voice(model)
    voice.warm_up()
    return float(np.median([seconds(lambda t=text: voice.say(t)) for text in SENTENCES[:20]]))


def report_waits(url: str, duration: float, peer: float) -> None:
    print("conversations  words/s  sentences  median ms  95% ms  × in process  gaps  audio s")
    for pace, count in itertools.product(WORDS_A_SECOND, CONVERSATIONS):
        results = asyncio.run(converse(url, count, pace, duration))
        median, slow = np.percentile(results.waits, [50, 95])
        print(
            f"{count:13} {pace:8} {len(results.waits):10} {median * 1000:10.0f} {slow * 1000:7.0f} "
            f"{median / peer:13.2f} {len(results.gaps):5} {results.audio_seconds:8.0f}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", type=Path, help="a bundle's folder; by default the starter")
    parser.add_argument("--seconds", type=float, default=40, help="of each row; 0 skips them")
    parser.add_argument("--sockets", type=int, default=1000, help="to drop; 0 skips that")
    parser.add_argument("--plot", type=Path, help="an image of each process's memory")
    arguments, port = parser.parse_args(), free_port()
    peer = in_process_seconds(arguments.model)
    print(f"In process, a sentence takes {peer * 1000:.0f} ms.")
    options = [
        "--port",
        port,
        *([f"--model={arguments.model.resolve()}"] if arguments.model else []),
    ]
    url = (
        f"ws://127.0.0.1:{port}/v1/text-to-speech/alloy/multi-stream-input?output_format=pcm_{RATE}"
    )
    with contextlib.ExitStack() as held:
        folder = Path(held.enter_context(tempfile.TemporaryDirectory()))
        server = held.enter_context(Background(folder, "serve", *options, INTONE_API_KEY=""))
        server.watch(until=server.out.read_text)
        if not server.out.read_text():
            sys.exit(server.err.read_text())
        held.callback(server.press_ctrl_c)
        if arguments.seconds:
            report_waits(url, arguments.seconds, peer)
        if arguments.sockets:
            before = set(replicas(under=server.process))
            with MemoryTrace(server.process, seconds=1) as trace:
                asyncio.run(drop_sockets(url, arguments.sockets))
            # A new process would hide the growth of the old.
            if not trace.report(arguments.plot) or before - set(replicas(under=server.process)):
                sys.exit("Failed: memory grows, or a replica was replaced")


if __name__ == "__main__":
    main()
