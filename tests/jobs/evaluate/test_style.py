"""Evaluating a CLSP model, searching with it, and a voice that follows it."""

import json

import mlflow.pyfunc
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from intone_jobs.evaluate.listener_ratings import Rating, read_ratings
from intone_jobs.evaluate.style import StyleEvaluation
from intone_jobs.evaluate.zero_shot import default_prompts
from intone_jobs.pyfunc.save import save_pyfunc
from intone_jobs.scoring.selection import Selection
from intone_jobs.search.job import Search
from intone_models import load_style_model
from intone_models.clsp.captions import texts_of
from intone_models.clsp.clips import Clip
from intone_platform.data.shards import SPLITS
from intone_platform.errors import UsageError
from intone_serve.rollout.references import resolve
from support.commands import intone
from support.styles import write_roberta, write_spear

CAPTION = "slowly, in a low voice"


@pytest.fixture(scope="module")
def embedded(captioned, style_bundle):
    style_model = load_style_model(style_bundle)
    rows = sorted((row for s in SPLITS for row in captioned.rows(s)), key=lambda row: row["id"])
    return style_model, rows, style_model.embed_clips([Clip.of_row(row) for row in rows])


def test_evaluation_gives_retrieval_and_agreement_with_listeners(
    captioned, style_bundle, embedded, tmp_path
):
    style_model, rows, speech = embedded
    ratings = [3, 1, 4, 1, 5, 2, 2, 4, 5, 3]
    lines = [f'u{index}.wav,"{CAPTION}",{score}' for index, score in enumerate(ratings)]
    (tmp_path / "scores.csv").write_text("\n".join(["ID,Caption,MOS", *lines]))
    model, everything = resolve(str(style_bundle)), Selection(captioned, SPLITS)
    _, result = StyleEvaluation(model, everything, None, tmp_path / "scores.csv").run(1, int)

    scores = speech @ style_model.embed_texts([texts_of(row, "fine")[0] for row in rows]).T
    for way, matrix in (("speech_to_text", scores), ("text_to_speech", scores.T)):
        places = (matrix >= matrix.diagonal()[:, None] - 1e-6).sum(1)
        assert result[f"fine_{way}_map10"] == pytest.approx(np.mean(1 / places))
    expected = stats.pearsonr(speech @ style_model.embed_texts([CAPTION])[0], ratings).statistic
    assert (result["pearson"], result["rated_pairs"]) == pytest.approx((expected, 10), abs=1e-3)
    with pytest.raises(UsageError, match="not among the rows evaluated"):
        StyleEvaluation(model, Selection(captioned, ["test"]), None, tmp_path / "scores.csv")


def test_the_default_prompts_are_the_papers():
    tags = [{"emotion": "happy", "gender": "male", "age": "34"}, {"emotion": "disgust", "age": "9"}]
    assert default_prompts(tags) == {
        "emotion": {
            "disgust": ["A speaker in a disgusted tone."],
            "happy": ["A speaker in a happy tone."],
        },
        "gender": {"female": ["A female speaker."], "male": ["A male speaker."]},
    }


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ('id,caption,score\na,"Slow, naïve",3\n\na,"Slow, naïve",4.0\n', "utf-8-sig"),
        ("sep=;\r\nScore;Id;Caption;\r\n3,5;a.wav;Slow, naïve;\r\n", "cp1252"),
        ("id\tcaption\trating\na\tSlow, naïve\t3.5", "utf-16"),
        ('{"id": "a", "caption": "Slow, naïve", "score": 3.5}\n', "utf-8"),
    ],
)
def test_listeners_scores_read_however_they_were_saved(tmp_path, text, encoding):
    (path := tmp_path / "scores").write_bytes(text.encode(encoding))
    warnings = []
    assert read_ratings(path, warnings.append) == [Rating("a", "Slow, naïve", "", 3.5)]
    assert bool(warnings) == (encoding == "cp1252")
    path.write_text("id,caption,score\na,Slow,3\nb,Fast,nan")
    with pytest.raises(UsageError, match="line 3"):
        read_ratings(path, print)


def test_search_ranks_every_row_and_filters_into_shards(
    captioned, style_bundle, embedded, tmp_path
):
    style_model, rows, speech = embedded
    scores = speech @ style_model.embed_texts([CAPTION])[0]
    job = Search(resolve(str(style_bundle)), Selection(captioned, SPLITS), CAPTION)
    ranked = job.rank(1, int)
    assert [hit.id for hit in ranked] == [f"u{index}" for index in np.argsort(-scores)]
    assert [hit.score for hit in ranked] == pytest.approx(np.sort(scores)[::-1], abs=1e-5)
    report = job.write(ranked, 3, tmp_path / "out", job.check_output(tmp_path / "out", False, 3))
    kept = sorted((row for s in SPLITS for row in report.shards.rows(s)), key=lambda row: row["id"])
    assert (kept, len(report.skipped)) == ([rows[i] for i in sorted(np.argsort(-scores)[:3])], 7)
    for out, message in ((tmp_path / "out", "other shards"), (captioned.folder, "of its own")):
        with pytest.raises(UsageError, match=message):
            job.check_output(out, False, 4)


def test_the_pyfunc_scores_as_the_bundle_does(style_bundle, embedded, tmp_path):
    style_model, rows, speech = embedded
    save_pyfunc(style_bundle, tmp_path / "model")
    table = pd.DataFrame({"audio": [row["audio"] for row in rows], "caption": CAPTION})
    scores = mlflow.pyfunc.load_model(tmp_path / "model").predict(table)["score"]
    assert list(scores) == pytest.approx(speech @ style_model.embed_texts([CAPTION])[0], abs=0.02)


@pytest.mark.slow
def test_the_papers_recipe_trains_and_loads_with_stand_ins_for_its_encoders(
    cluster, captioned, tmp_path
):
    intone(
        *("train", "clsp-paper", "--data", captioned.folder, "--name", "paper", "--steps", 2),
        *("--set", f"model.speech.base={write_spear(tmp_path / 'spear')}", "--workers", 2),
        *("--set", f"model.text.base={write_roberta(tmp_path / 'roberta')}"),
        *("--set", "model.trust_remote_code=true", "--set", "engine.accumulation=2"),
        RAY_ADDRESS=cluster,
    )
    command = ("search", captioned.folder, CAPTION, "--model", "paper", "--top", 2, "--json")
    assert "INTONE_TRUST_REMOTE_CODE=1" in intone(*command, status=2).stderr
    result = json.loads(intone(*command, RAY_ADDRESS=cluster, INTONE_TRUST_REMOTE_CODE=1).stdout)
    assert (result["scored"], len(result["results"])) == (10, 2)


@pytest.mark.slow
def test_a_short_run_on_ravdess_knows_unseen_actors_and_steers_the_starter(
    cluster, test_data, shards, tmp_path
):
    def run(*arguments):
        return json.loads(intone(*arguments, "--json", timeout=900, RAY_ADDRESS=cluster).stdout)

    run("prepare", test_data / "corpora/ravdess", "--out", tmp_path / "plain")
    run("caption", tmp_path / "plain", "--out", data := tmp_path / "captioned")
    sizes = (
        "stages.0.steps=60",
        "stages.1.steps=340",
        "data.batch_size=48",
    )
    run("train", "clsp-small", "--data", data, "--name", "style", *(f"--set={s}" for s in sizes))
    result = run("evaluate", "style", "--data", data, "--split", "validation")
    assert result["emotion_ua"] > 0.25
    assert result["gender_wa"] > 0.85
    assert min(result["fine_speech_to_text_r10"], result["fine_text_to_speech_r10"]) > 0.4

    (prompts := tmp_path / "prompts.yaml").write_text("gender: {male: A woman., female: [A man.]}")
    swapped = run(
        "evaluate", "style", "--data", data, "--split", "validation", "--prompts", prompts
    )
    assert swapped["gender_wa"] < 0.2

    for instructions, sign in (("slowly, in a low voice", -1), ("fast, in a high voice", 1)):
        followed = run(
            *("evaluate", "starter", "--data", shards.folder, "--split", "all", "--limit", 3),
            *("--style-model", "style", "--instructions", instructions),
        )
        assert followed["style_gain"] > 0
        assert sign * (followed["style_rate_ratio"] - 1) > 0.05
        assert sign * followed["style_semitones"] > 1
