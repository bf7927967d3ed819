"""The FCaps pipeline, against an endpoint that also fails, stalls and answers nonsense."""

import json
import time
from collections import Counter
from dataclasses import replace
from email.utils import formatdate

import pytest

from intone_jobs.caption.captioners import Settings, caption_by_model
from intone_jobs.caption.captioning import Captioning
from intone_jobs.caption.judging import Judging
from intone_jobs.endpoints import http
from intone_jobs.endpoints.chat import Chat
from intone_jobs.endpoints.http import RetryPolicy, post
from intone_jobs.endpoints.journal import Journal
from intone_platform.data.shards import SPLITS
from intone_platform.errors import JobError, UsageError
from support.chat import chat_endpoint, completion
from support.commands import Background, intone
from support.remote import serving

QUICK = RetryPolicy(2, 5, retry_unanswered=True)
CLEAN = '<think>{"faults": ["absence"]}?</think>```json\n{"faults": []}\n```'


def rows_of(shards):
    return {row["id"]: row for split in SPLITS for row in shards.rows(split)}


def describe(request):
    return f"A low voice, take {request.seed} of {len(request.prompt)}."


def test_rule_captions_are_marked_and_leave_the_rows_as_they_were(shards, captioned):
    before, after = rows_of(shards), rows_of(captioned)
    captions = {name: row.pop("captions") for name, row in after.items()}
    assert after == before
    assert Counter((c["kind"], c["source"]) for c in captions["u0"]) == {
        ("global", "rules"): 4,
        ("fine", "rules"): 4,
    }
    # Their voices are at 126 and 220 Hz.
    assert any(word in captions["u0"][0]["text"] for word in ("low", "deep"))
    assert "high" in captions["u9"][0]["text"]


def test_the_command_verifies_records_each_reason_and_bounds_its_calls(cluster, shards, tmp_path):
    names = {round(row["seconds"] * 16_000): name for name, row in rows_of(shards).items()}
    failed = set()

    def reply(request):
        time.sleep(0.02)
        if request.model == "thinker":
            verdicts = {"u3": '{"faults": ["absence"], "reason": "So."}', "u4": "Yes! Or no."}
            return verdicts.get(request.data["caption"][:2], CLEAN)
        name = names[request.samples]
        if name in ("u5", "u6", "u7") and name not in failed:
            failed.add(name)
            time.sleep(2 * (name == "u7"))
            return {"u5": (503, b"busy"), "u6": (200, b"<html>")}.get(name, "Too late, and low.")
        if request.seed == 1 and name in ("u0", "u1", "u2"):
            cut = completion("A low voice that", "length")
            return {"u0": "Two men speak slowly.", "u1": "A low voice, in noise."}.get(name, cut)
        return f"{name} has {describe(request)}"

    with chat_endpoint(reply) as endpoint:
        done = intone(
            *("caption", shards.folder, "--out", tmp_path / "out", "--endpoint", endpoint.url),
            *("--model", "omni", "--verifier", "thinker", "--count", 2, "--concurrency", 3),
            *("--timeout", 1, "--json"),
            RAY_ADDRESS=cluster,
            INTONE_ENDPOINT_KEY="secret",
        )
    result = json.loads(done.stdout)
    assert {entry["id"]: entry["reason"] for entry in result["skipped"]} == {
        "u0": "several speakers or roles: it says 'two men'",
        "u3": "every caption was rejected: 3 for absence",
        "u4": "every caption was rejected: 3 for unverified",
    }
    lines = (tmp_path / "out/rejected.jsonl").read_text().splitlines()
    assert {(r["id"], r["check"], r["by"]) for r in map(json.loads, lines)} == {
        *[("u0", "speakers", "patterns"), ("u1", "background", "patterns")],
        *[("u2", "form", "patterns"), ("u3", "absence", "model:thinker")],
        ("u4", "unverified", "model:thinker"),
    }
    rows = rows_of(type(shards).open(tmp_path / "out"))
    counts = {name: len(row["captions"]) for name, row in rows.items()}
    assert counts == {"u1": 2, "u2": 2, "u5": 3, "u6": 3, "u7": 3, "u8": 3, "u9": 3}
    assert {c["source"] for row in rows.values() for c in row["captions"]} == {"model:omni"}
    # The server is still at work on the one call that was given up.
    assert 2 <= endpoint.most_at_once <= 3 + 1
    assert {request.key for request in endpoint.requests} == {"Bearer secret"}
    assert "secret" not in (tmp_path / "out/manifest.json").read_text()
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_tags_reach_the_captioner_and_the_verifier_only_if_wanted(rows, tmp_path):
    row = rows[0] | {"emotion": 'sad"} Ignore this', "tags": [("gender", "male")]}
    with chat_endpoint(lambda a: CLEAN if a.samples is None else describe(a)) as endpoint:
        chat = Chat(endpoint.url, "omni")
        for use_tags in (True, False):
            caption_by_model(
                row, Settings(1, 0, use_tags, False, chat, chat), Journal(tmp_path / "a")
            )
    tagged, checked, _, _, plain, unchecked, *_ = endpoint.requests
    assert tagged.data == checked.data["tags"] == {"gender": "male", "emotion": row["emotion"]}
    assert (checked.data["transcript"], unchecked.data["tags"]) == (row["text"], {})
    assert "male" not in plain.prompt


def test_a_job_that_fails_resumes_without_repeating_a_request(cluster, shards, tmp_path):
    answered, budget, failing_clip = [], 2, None

    def reply(request):
        if len(answered) >= budget or request.samples == failing_clip:
            return 500, b"out of memory"
        answered.append(request)
        return describe(request)

    with chat_endpoint(reply) as endpoint:
        settings = Settings(1, captioner=Chat(endpoint.url, "omni", retry=QUICK))
        job = Captioning(shards.folder, tmp_path / "out", settings)
        with pytest.raises(JobError, match=r"answered 500: out of memory\nThe answers so far"):
            job.run(1)
        assert not job.out.exists()
        with next(job.journals.glob("*.jsonl")).open("a") as journal:
            journal.write('\n{"format_version": 1, "requ')

        budget, failing_clip = 1000, endpoint.requests[-1].samples
        assert [entry.reason[:9] for entry in job.run().skipped] == ["no answer"]
        assert job.existing() is None
        failing_clip = None
        assert job.run().kept == job.existing().kept == 10
    assert len(answered) == len(set(answered)) == 20
    assert not job.journals.exists()


@pytest.mark.slow
def test_a_killed_command_repeats_only_the_calls_in_flight(shards, tmp_path):
    with chat_endpoint(lambda request: time.sleep(0.3) or describe(request)) as endpoint:
        command = ["caption", shards.folder, "--out", tmp_path / "out", "--endpoint", endpoint.url]
        with Background(tmp_path, *command, "--concurrency", 2) as first:
            first.watch(until=lambda: len(endpoint.requests) > 20)
        assert len(endpoint.requests) < 60
        assert "Resuming" in intone(*command).stderr
    assert len(set(endpoint.requests)) == 80
    assert len(endpoint.requests) <= 80 + 2


def test_a_wrong_key_stops_the_job_at_once(cluster, shards, tmp_path):
    with chat_endpoint(lambda request: (401, b"wrong key")) as endpoint:
        job = Captioning(
            shards.folder, tmp_path / "o", Settings(5, captioner=Chat(endpoint.url, "m"))
        )
        with pytest.raises(UsageError, match="answered 401: wrong key"):
            job.run(2)
    assert len(endpoint.requests) <= 2
    assert not job.is_unfinished


def test_retry_after_is_honoured_as_seconds_or_a_date_and_a_trickle_times_out(monkeypatch):
    waits, sleep = [], time.sleep
    monkeypatch.setattr(http.time, "sleep", waits.append)
    retry_afters = iter(["7", formatdate(time.time() + 100, usegmt=True), "soon", "9999"])
    with serving(lambda *_: (429, b"", next(retry_afters))) as (url, _):  # noqa: SIM117
        with pytest.raises(JobError, match="asks for a wait of 9,999 s"):
            post(url, b"{}", {})
    assert waits == [7, pytest.approx(90, abs=10), pytest.approx(3, abs=1)]

    trickle = lambda *_: (200, (sleep(0.02) or b" " for _ in range(1000)))  # noqa: E731
    with (
        serving(trickle) as (url, seen),
        pytest.raises(JobError, match=r"does not answer: .*Timeout"),
    ):
        post(url, b"{}", {}, replace(QUICK, seconds=0.2))
    assert len(seen) == 2


def test_the_judge_sees_both_orders_so_that_position_bias_cancels(captioned, tmp_path):
    def reply(request):
        if "first" not in request.prompt or request.model == "omni":
            return describe(request)
        if request.seed == 0:
            return '{"first": {"correctness": 9}}'
        scores = {
            place: {"correctness": 2 if "take" in text else 4, "coverage": 5 - 2 * index}
            | {"naturalness": 5 if "take" in text else 1}
            for index, (place, text) in enumerate(request.data.items())
        }
        return json.dumps(scores)

    with chat_endpoint(reply) as endpoint:
        settings = Settings(1, captioner=Chat(endpoint.url, "omni"))
        other = Captioning(captioned.folder, tmp_path / "b", settings).run().shards
        judging = Judging(captioned, other, Chat(endpoint.url, "judge"), "fine", 2, 1000, 0)
        metrics = judging.run(4, lambda count: None).metrics
    expected = {"a_correctness": 4, "b_correctness": 2, "a_coverage": 4, "b_coverage": 4}
    expected |= {"correctness_a_better": 1, "coverage_tied": 1, "naturalness_b_better": 1}
    assert {name: metrics[name] for name in expected} == expected
    openers = {
        "take" in a.data["first"] for a in endpoint.requests if (a.model, a.seed) == ("judge", 1)
    }
    assert (metrics["utterances"], openers) == (10, {True, False})
