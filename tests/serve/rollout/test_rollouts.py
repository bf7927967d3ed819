"""A running service follows `promote` and `rollback`. These tests run in order."""

import contextlib
import sqlite3

import numpy as np
import pytest

from intone_models import load_voice
from intone_platform.environment import home
from intone_platform.tracking import aliases
from support.commands import intone
from support.service import register, samples, under_load, wait_until
from support.sockets import open_socket

TEXT = "One. Two. Three. Four. Five. Six."


@pytest.fixture(scope="module")
def expected(api, versions):
    for folder in versions[1:]:
        register("rolling", folder)
    speech = {f"rolling/{n}": load_voice(versions[n - 1]).say(TEXT) for n in (1, 2)}
    assert np.abs(speech["rolling/1"][:9000] - speech["rolling/2"][:9000]).max() > 0.01
    return speech


@contextlib.contextmanager
def checked_load(api, expected):
    """Yields the versions that spoke. Each answer must be, all through, the one it names."""

    def ask():
        response = api.speak(TEXT, "rolling", response_format="pcm")
        version = response.headers["x-intone-model"]
        np.testing.assert_allclose(samples(response.content), expected[version], atol=1e-4)
        return version

    with under_load(ask, clients=2) as versions:
        yield versions


def test_a_new_version_waits_for_its_promotion_and_no_request_fails_or_mixes(api, expected):
    with checked_load(api, expected) as versions:
        aliases.move("rolling", "champion", 1)
        assert set(versions) == {"rolling/1"}
        moved = intone("models", "promote", "rolling/2").stdout
        wait_until(lambda: versions[-1] == "rolling/2")
    assert moved == "rolling@champion is rolling/2 (was rolling/1)\n"
    assert api.metric("model_version", alias="rolling@champion") == 2
    assert api.speak(model="rolling/1").headers["x-intone-model"] == "rolling/1"


def test_a_broken_version_leaves_the_old_one_serving(api, expected):
    with checked_load(api, expected) as versions:
        # As MLflow's own interface would, with none of the checks of `promote`.
        aliases.move("rolling", "champion", 3)
        wait_until(lambda: api.metric("rollout_blocked", model="rolling") == 1)
        aliases.move_back("rolling", "champion")
        wait_until(lambda: api.metric("rollout_blocked", model="rolling") == 0)
    assert set(versions) == {"rolling/2"}


def test_requests_go_on_while_the_registry_is_locked(api, expected):
    with contextlib.closing(sqlite3.connect(home() / "mlflow.db", timeout=30)) as database:
        database.execute("begin exclusive")
        with checked_load(api, expected) as versions:
            wait_until(lambda: len(versions) > 12)
        assert api.request("GET", "/healthz").ok


def test_a_rollback_is_followed_and_an_open_context_finishes_on_its_version(api, expected):
    with (
        checked_load(api, expected) as versions,
        open_socket(api.url, "alloy", model_id="rolling") as socket,
    ):
        before = socket.say("One. Two. ")
        socket.send(text="One. ", context_id="open")
        wait_until(lambda: socket.receive()["contextId"] == "open")
        moved = intone("models", "rollback", "rolling").stdout
        wait_until(lambda: versions[-1] == "rolling/1")
        rest = socket.say("Two. ", "open")
        after = socket.say("One. Two. ")
    assert before.audio.endswith(rest.audio) and after.audio[-24_000:] != before.audio[-24_000:]
    assert moved == "rolling@champion is rolling/1 (was rolling/2)\n"
