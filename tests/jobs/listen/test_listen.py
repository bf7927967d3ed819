"""Listening tests: their clips, their app, their statistics, and the page in a real browser."""

import contextlib
import csv
import io
import json
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyloudnorm
import pytest
import soundfile
from fastapi.testclient import TestClient
from scipy import signal, stats

from intone_jobs.evaluate.listener_ratings import read_ratings, scores_of_voice
from intone_jobs.listen.answers import Answers
from intone_jobs.listen.design import ANSWERS, RATE, Design
from intone_jobs.listen.preparation import Request, prepare_test
from intone_jobs.listen.results import Results
from intone_jobs.listen.server import build_app
from intone_platform.errors import UsageError
from intone_platform.ports import free_port
from intone_platform.tracking.runs import open_client
from support.commands import Background, intone
from support.corpora import vowels

ANN = "a" * 32
HOSTILE = '=1+1 <img src=x onerror="document.title=1">'


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """Three systems that differ in level, length, rate and format."""
    root = tmp_path_factory.mktemp("systems")
    kinds = {
        "zebra": (1, 24_000, "wav"),
        "walrus": (0.03, 16_000, "flac"),
        "real": (0.3, 44_100, "wav"),
    }
    for number, (name, (gain, rate, suffix)) in enumerate(kinds.items()):
        (root / name).mkdir()
        for item in ("u0", "u1", *["only"] * (name == "zebra")):
            samples = vowels(0.5 + 0.1 * number, rate=rate, silence=0.2 * number)
            samples += np.random.default_rng(0).normal(0, 1e-3, len(samples)) * (samples != 0)
            soundfile.write(root / name / f"{item}.{suffix}", gain * samples, rate)
    return root


def prepare(out, *systems, warnings=None, **options):
    reporter = SimpleNamespace(stage=str, warn=(warnings if warnings is not None else []).append)
    reporter.counter = lambda *_: contextlib.nullcontext(int)
    defaults = dict.fromkeys(("texts", "reference", "captions", "question"))
    options = defaults | {"kind": "mos", "items_for_a_listener": 20} | options
    return prepare_test(reporter, Request(systems=list(map(str, systems)), **options), out)


def both(folders):
    return folders / "zebra", folders / "walrus"


def take(folder, design, listener, score, leave=0):
    answers, trials = Answers(folder), design.trials(listener)
    for number, trial in enumerate(trials[leave:], leave):
        answers.add(listener, number, score(trial.systems))


def test_clips_are_matched_and_nothing_served_tells_them_apart(folders, tmp_path):
    warnings, out = [], tmp_path / "test"
    options = {"kind": "mushra", "reference": folders / "real", "warnings": warnings}
    design = prepare(out, *both(folders), **options)
    assert (design.items, "such as only" in warnings[0]) == (["u0", "u1"], True)
    client = TestClient(build_app(out, design, False, int), "http://127.0.0.1")
    client.params = {"test": client.get(f"/listeners/{ANN}").json()["test"]}
    clips = [client.get(f"/listeners/{ANN}/trials/0/clips/{place}") for place in range(5)]
    assert len({clip.content for clip in clips}) == 5
    assert len({str(clip.headers) for clip in clips}) == 1
    pages = [client.get(path) for path in ("/", "/main.js", f"/listeners/{ANN}")]
    for name in (b"zebra", b"walrus", design.secret.encode(), design.token.encode()):
        assert not any(name in each.content for each in (*clips, *pages))
    audio = [soundfile.read(io.BytesIO(clip.content))[0] for clip in clips]
    levels = [pyloudnorm.Meter(RATE).integrated_loudness(np.trim_zeros(x.round(3))) for x in audio]
    assert levels == pytest.approx([-26] * 5, abs=0.5)
    by_system = dict(zip(design.trials(ANN)[0].systems, audio, strict=False))
    np.testing.assert_allclose(by_system["reference"], audio[4], atol=1e-4)
    hertz, power = signal.welch(np.stack([by_system["anchor"], audio[4]]), RATE)
    assert power[0, hertz > 4500].sum() < 0.01 * power[1, hertz > 4500].sum()
    orders = {design.trials(f"{n:032x}")[0] for n in range(40)}
    assert len(orders) > 15


def test_the_app_refuses_strangers_and_bad_answers_and_keeps_the_first(folders, tmp_path):
    design = prepare(out := tmp_path / "test", *both(folders), kind="ab")
    local = TestClient(build_app(out, design, False, int), "http://localhost:8100")
    assert local.get("/", headers={"host": "example.test"}).status_code == 403
    client, link = TestClient(build_app(out, design, True, int)), f"/{design.token}"
    paths = ("/", f"/listeners/{ANN}", f"{link}x/", "/é/", f"{link}/")
    assert [client.get(path).status_code for path in paths] == [403, 403, 403, 403, 200]

    shown = client.get(f"{link}/listeners/{ANN}").json()["test"]

    def put(scores, trial=0, listener=ANN, test=shown):
        path = f"{link}/listeners/{listener}/trials/{trial}?test={test}"
        return client.put(path, json={"scores": scores}).status_code

    refused = [put([2, 2]), put([2]), put([3, -1]), put([2, 0], 4), put([2, 0], -1)]
    refused += [put(["2", 0]), put([2, 0], listener="ann"), put([1] * 999), put([2, 0], test=1)]
    assert refused == [400, 400, 400, 404, 404, 422, 422, 413, 409]
    assert (put([2, 0]), put([0, 2])) == (200, 200)
    with (out / ANSWERS).open("a") as file:
        file.write('\n{"format_version": 1, "requ')
    Answers(out).add(ANN, 1, [1, 1])
    assert [answer.scores for answer in Answers(out).given[ANN].values()] == [[2, 0], [1, 1]]


def test_only_attentive_listeners_count_and_the_statistics_are_scipys(folders, tmp_path):
    design = prepare(out := tmp_path / "test", *both(folders), reference=folders / "real")
    table = {"zebra": [2, 3, 3, 4], "walrus": [2, 2, 1, 2], "reference": [5, 5, 4, 5]}
    for n in range(4):
        take(out, design, f"{n:032x}", lambda s, n=n: [table.get(s[0], [2] * 4)[n]])
    take(out, design, ANN, lambda systems: [3])
    take(out, design, "b" * 32, lambda systems: [1], leave=1)
    metrics = Results.read(out).metrics()
    counts = [metrics[f"listeners_{status}"] for status in ("counted", "inattentive", "unfinished")]
    assert (counts, metrics["mos.zebra"], metrics["mos.reference"]) == ([4, 1, 1], 3, 4.75)
    pairs = [("zebra", "walrus"), ("zebra", "reference"), ("walrus", "reference")]
    tests = [stats.ttest_rel(table[first], table[second]) for first, second in pairs[:2]]
    names = [f"mos.{first}_minus_{second}" for first, second in pairs]
    interval = metrics[f"{names[0]}_low"], metrics[f"{names[0]}_high"]
    assert interval == pytest.approx(tuple(tests[0].confidence_interval()))
    # Every listener has the last pair 3 apart, which leaves it no test.
    corrected = [max(2 * tests[0].pvalue, 3 * tests[1].pvalue), 3 * tests[1].pvalue, None]
    assert [metrics.get(f"{name}_p") for name in names] == pytest.approx(corrected)


def test_ab_shares_and_a_models_score_for_evaluate(tmp_path):
    (texts := tmp_path / "texts.txt").write_text("Good morning.\n")
    systems = "starter#heart", "low=starter#michael", "starter#default"
    design = prepare(out := tmp_path / "test", *systems, kind="ab", texts=texts)
    ranks = {"check": 0, "starter-default": 1, "low": 1, "starter-heart": 2}

    def prefer(pair):
        lead = int(np.sign(ranks[pair[0]] - ranks[pair[1]]))
        return [1 + lead, 1 - lead]

    take(out, design, ANN, prefer)
    metrics = Results.read(out).metrics()
    assert (metrics["ab.starter-heart"], metrics["ab.low_minus_starter-default"]) == (1, 0)
    assert scores_of_voice(out, "intone:starter", "michael") == {"listeners_ab": 0.25}
    with pytest.raises(UsageError, match="no ratings of intone:starter#siwis"):
        scores_of_voice(out, "intone:starter", "siwis")


def test_what_cannot_be_a_test_is_refused_and_no_answer_is_overwritten(folders, tmp_path):
    zebra, out = folders / "zebra", tmp_path / "test"
    (broken := tmp_path / "broken").mkdir()
    (broken / "u0.wav").write_text("no audio")
    for systems, options, message in [
        ([], {}, "holds no listening test"),
        ([zebra], {"kind": "ab"}, "AB test at least 2"),
        ([zebra], {"kind": "mushra"}, "needs --reference"),
        ([zebra] * 12, {}, "up to 11 systems"),
        ([zebra, zebra], {}, "too similar names"),
        ([f"a={zebra}", f"a_low={zebra}"], {}, "too similar names"),
        ([f"anchor={zebra}"], {}, "keeps the name anchor"),
        (["starter"], {}, "needs --texts"),
        ([zebra, broken], {}, "no item is left"),
    ]:
        with pytest.raises(UsageError, match=message):
            prepare(out, *systems, **options)
    shutil.copy(zebra / "u0.wav", os.fsdecode(bytes(broken) + b"/caf\xe9.wav"))
    shutil.copy(zebra / "u0.wav", broken / "the\u0301 v1.2.WAV")
    assert prepare(tmp_path / "odd", broken).items == ["caf\\udce9", "thé v1.2"]
    assert prepare(out, zebra) == prepare(out, zebra) == prepare(out)
    for folder, message in ((out, "holds another test"), (broken, "exists and holds no")):
        with pytest.raises(UsageError, match=message):
            prepare(folder, folders / "walrus")


def test_a_stored_test_of_format_1_gives_each_score_to_the_same_system():
    results = Results.read(Path(__file__).parents[2] / "formats/listening-1")
    assert {f.name: f.estimate.mean for f in results.scores()} == {"zebra": 4, "walrus": 3}


@contextlib.contextmanager
def browser_page():
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium).new_page()


def start(stack, folder, *arguments):
    server = stack.enter_context(Background(folder, "listen", *arguments))
    server.watch(until=server.out.read_text)
    assert server.out.read_text(), server.err.read_text()
    return server


def test_a_listener_finishes_in_a_browser_through_a_reload_and_a_crash(folders, tmp_path):
    with (captions := tmp_path / "captions.csv").open("w") as file:
        csv.writer(file).writerows([["id", "text"], ["u0", HOSTILE], ["u1", "Calm."]])
    out, port = tmp_path / "test", free_port()
    with contextlib.ExitStack() as stack, browser_page() as page:
        common = "--out", out, "--port", port
        server = start(stack, tmp_path, folders / "walrus", "--captions", captions, *common)
        page.goto(server.out.read_text().strip())
        design, shown = Design.read(out), set()
        for number, trial in enumerate(design.trials(page.evaluate("localStorage.listener"))):
            page.get_by_text(f"{number + 1} of 4").wait_for()
            shown.add(page.text_content("#caption"))
            page.get_by_label("Bad" if trial.systems == ("check",) else "Good").check()
            assert page.is_disabled("#next")
            if number == 1:
                page.reload()
            page.get_by_role("button", name="Play").click()
            if number == 2:
                server.kill()
                page.click("#next")
                page.get_by_text("Your answer was not saved").wait_for()
                server = start(stack, tmp_path, *common)
            page.click("#next")
        page.get_by_text("Thank you").wait_for()
        assert (shown, page.title()) == ({HOSTILE, "Calm.", ""}, "Listening test")
        server.press_ctrl_c()
    assert (server.process.returncode, server.listened) in [(0, {"127.0.0.1"}), (0, set())]
    assert server.out.read_text().split()[-2:] == ["walrus", "4.000"]
    assert f"'{HOSTILE}" in [row["caption"] for row in csv.DictReader((out / "ratings.csv").open())]
    assert sorted(read_ratings(out, print)) == [("u0", HOSTILE, "", 4), ("u1", "Calm.", "", 4)]
    run_id = server.err.read_text().split()[-1]
    assert open_client().get_run(run_id).data.metrics["mos.walrus"] == 4
    assert len(open_client().list_artifacts(run_id)) == 3


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ab", "mushra"])
def test_each_control_of_the_page_rates_its_own_clip(folders, tmp_path, kind):
    scores, out = (
        {"zebra": 30, "walrus": 70, "reference": 100, "anchor": 10, "check": 0},
        tmp_path / "t",
    )
    options = "--test", kind, "--items", 1, "--reference", folders / "real", "--port", free_port()
    with contextlib.ExitStack() as stack, browser_page() as page:
        server = start(stack, tmp_path, *both(folders), "--out", out, *options)
        page.goto(server.out.read_text().strip())
        trials = Design.read(out).trials(page.evaluate("localStorage.listener"))
        for number, trial in enumerate(trials):
            page.get_by_text(f"{number + 1} of {len(trials)}").wait_for()
            for button in page.get_by_role("button", name="Play").all():
                button.click()
                page.locator("[aria-pressed=true]").wait_for()
                page.locator("[aria-pressed=true]").wait_for(state="detached")
            given = [scores[system] for system in trial.systems]
            if kind == "ab":
                page.get_by_label("AB"[np.argmax(given)], exact=True).check()
            for slider, score in zip(page.get_by_role("slider").all(), given, strict=False):
                slider.fill(str(score))
            page.screenshot(path=tmp_path / "page.png")
            page.click("#next")
        page.get_by_text("Thank you").wait_for()
    metrics = json.loads(intone("listen", "--out", out, "--results", "--json").stdout)
    expected = [0, 0.5, 1] if kind == "ab" else [30, 70, 100]
    assert [metrics[f"{kind}.{name}"] for name in ("zebra", "walrus", "reference")] == expected


@pytest.mark.slow
def test_evaluate_adds_a_voices_score(cluster, shards, tmp_path):
    (texts := tmp_path / "texts.txt").write_text("Good morning.\n")
    design = prepare(out := tmp_path / "test", "starter", texts=texts)
    for listener, score in ((ANN, 3), ("b" * 32, 4)):
        take(out, design, listener, lambda s, score=score: [1 if s == ("check",) else score])
    options = "--data", shards.folder, "--limit", 1, "--split", "all", "--listeners", out, "--json"
    metrics = json.loads(intone("evaluate", "starter", *options, RAY_ADDRESS=cluster).stdout)
    assert metrics["listeners_mos_low"] < metrics["listeners_mos"] == 3.5
