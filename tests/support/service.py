"""Call a running service, and load it."""

import base64
import contextlib
import io
import itertools
import json
import shutil
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import av
import numpy as np
import openai
import psutil
import requests
import soundfile
from prometheus_client.parser import text_string_to_metric_families

from intone_platform.tracking import registry
from intone_platform.tracking.runs import Run, open_client

KEY, OTHER_KEY, QUEUE, SOCKETS, STALL_SECONDS = "sk-test", "sk-other", 10, 12, 12
# What Serve's gRPC channels take by default.
GRPC_BYTES = 4 << 20
SENTENCE = "And then the tide came in over the sand. "
PAGE = (SENTENCE * 100)[:4000]
# One sentence, and so one answer from a synthesiser, of 5.5 MB.
LONG_BREAKS = "<speak>One" + '<break time="19s"/>' * 6 + "two.</speak>"


class Api:
    def __init__(self, url):
        self.url = url
        direct = openai.DefaultHttpxClient(trust_env=False)
        self.client = openai.OpenAI(
            base_url=f"{url}/v1", api_key=KEY, max_retries=0, http_client=direct
        )

    def speak(self, text="Hello there.", model="tts-1", voice="alloy", **options):
        create = self.client.audio.speech.create
        return create(input=text, model=model, voice=voice, **options).response

    def stream(self, text, model="tts-1", **options):
        create = self.client.audio.speech.with_streaming_response.create
        return create(input=text, model=model, voice="alloy", **options)

    def request(self, method, path, headers=None, **options):
        headers = {"Authorization": f"Bearer {KEY}", **(headers or {})}
        with requests.Session() as session:
            session.trust_env = False
            return session.request(method, self.url + path, headers=headers, timeout=150, **options)

    def post(self, **body):
        return self.request("POST", "/v1/audio/speech", json=body)

    def metric(self, name, **labels):
        """The sum over replicas."""
        families = text_string_to_metric_families(self.request("GET", "/metrics").text)
        values = [
            sample.value
            for family in families
            for sample in family.samples
            if sample.name == f"intone_{name}" and labels.items() <= sample.labels.items()
        ]
        return sum(values) if values else None

    def version_of(self, name):
        return self.client.models.retrieve(name).id


def samples(data):
    return np.frombuffer(data, "<i2") / 32768


def decoded(data):
    """A file's container and its samples."""
    with av.open(io.BytesIO(data)) as file:
        resampler = av.AudioResampler("flt", "mono", 24_000)
        frames = [part for frame in file.decode(audio=0) for part in resampler.resample(frame)]
        return file.format.name, np.concatenate([frame.to_ndarray()[0] for frame in frames])


def response_samples(response, audio_format):
    """The samples of a speech response of any kind, which must be complete."""
    assert response.status_code == 200, response.text
    kind, data = response.headers["content-type"], response.content
    if "transfer-encoding" not in response.headers:
        assert int(response.headers["content-length"]) == len(data)
    if kind == "application/json":
        data = base64.b64decode(response.json()["audio"], validate=True)
    elif kind.startswith("text/event-stream"):
        *deltas, done = (json.loads(event[6:]) for event in data.split(b"\n\n")[:-1])
        assert done["type"] == "speech.audio.done"
        data = b"".join(base64.b64decode(delta["audio"]) for delta in deltas)
    return samples(data) if audio_format == "pcm" else decoded(data)[1]


def padded_wav(audio, size=0, rate=24_000):
    """A WAV file of at least `size` bytes. A reader ignores the padding after the samples."""
    soundfile.write(file := io.BytesIO(), audio, rate, format="WAV")
    return file.getvalue().ljust(size, b"\0")


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.2)


@contextlib.contextmanager
def under_load(ask, clients=3, pause=0.1):
    """Yields the list of answers. Any failure of `ask` fails the block."""
    answers, done = [], threading.Event()

    def client():
        for _ in itertools.takewhile(lambda _: not done.wait(pause), range(5000)):
            answers.append(ask())

    with ThreadPoolExecutor(clients) as pool:
        running = [pool.submit(client) for _ in range(clients)]
        try:
            wait_until(lambda: len(answers) >= clients)
            yield answers
        finally:
            done.set()
        for one in running:
            one.result()


def actor_of(deployment):
    import ray

    [named] = (a for a in ray.util.list_named_actors(True) if f"#{deployment}#" in a["name"])
    return ray.get_actor(**named)


def replicas(deployment="", under=None):
    """A deployment's replica processes, among the descendants of this process or of `under`."""
    processes = []
    for process in (under or psutil.Process()).children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            if f"ServeReplica:intone:{deployment}" in " ".join(process.cmdline()):
                processes.append(process)
    return processes


def register(name, bundle):
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(bundle, Path(folder, "artifacts", registry.BUNDLE))
        return registry.register(Run.start(open_client(), name, {}), name, Path(folder))
