"""A teacher's shards, and a student that learns from them."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from intone_jobs.pyfunc.save import save_pyfunc
from intone_jobs.synthesise.prompts import Prompt
from intone_jobs.synthesise.shard_output import ShardSynthesis
from intone_jobs.synthesise.speakers import Settings, Speakers
from intone_jobs.synthesise.synthesis import Synthesis
from intone_jobs.synthesise.teacher_shards import write_teacher_shard
from intone_jobs.train.planning import Request, plan_job, plan_training
from intone_models import InputError, load_voice
from intone_models.alignment.time_scaling import whole_durations
from intone_models.audio.level import frame_energy
from intone_models.audio.read import decode_flac
from intone_models.oscilla.batch import collate
from intone_models.oscilla.config import OscillaConfig
from intone_platform.data.shards import SPLITS, Shards, read_shard
from intone_platform.errors import UsageError
from intone_platform.tracking import lineage, registry
from intone_platform.tracking.runs import open_client
from support.commands import intone
from support.corpora import SENTENCES
from support.listening import praat_pitch
from support.voices import TINY, TINY_OVERRIDES


@pytest.fixture(scope="module")
def taught(cluster, tmp_path_factory):
    folder = tmp_path_factory.mktemp("taught")
    rows = [f"{n},{('heart', 'michael')[n % 2]},{('zed', 'abe')[n % 2]}," for n in range(10)]
    rows = [row + text for row, text in zip(rows, SENTENCES, strict=True)]
    rows += [
        "two,,zed,It costs $5. Is that all?",
        'pause,,zed,<speak>Go <break time="1s"/> on</speak>',
    ]
    (folder / "a.csv").write_text("\n".join(["id,voice,speaker,text", *rows]))
    arguments = ("synthesise", folder / "a.csv", "--out", folder / "shards", "--shards", "--json")
    report = json.loads(intone(*arguments, RAY_ADDRESS=cluster).stdout)
    return Shards.open(folder / "shards"), report


def assert_targets_fit_the_audio(row):
    audio, pitch = decode_flac(row["audio"]), np.array(row["pitch"])
    assert len(row["durations"]) == len(row["phonemes"]) + 2
    assert sum(row["durations"]) == len(pitch) == len(audio) / 300
    loud = np.array(row["energy"]) > -60
    np.testing.assert_allclose(
        frame_energy(audio, 300)[loud], np.array(row["energy"])[loud], atol=0.1
    )
    heard = praat_pitch(audio)
    times = (len(audio) / 24_000 - 0.01 * (len(heard) - 1)) / 2 + 0.01 * np.arange(len(heard))
    taught = np.interp(times, np.arange(len(pitch)) / 80, np.where(pitch > 0, pitch, np.nan))
    assert np.nanmedian(np.abs(12 * np.log2(heard[heard > 0] / taught[heard > 0]))) < 0.4


def test_each_sentence_is_a_row_with_the_teachers_own_targets(taught):
    shards, report = taught
    rows = {row["id"]: row for split in SPLITS for row in shards.rows(split)}
    assert [rows[f"two#{n}"]["text"] for n in (1, 2)] == ["It costs five dollars.", "Is that all?"]
    assert (report["kept"], all(report["splits"].values())) == (12, True)
    assert [(s["id"], "break" in s["reason"]) for s in report["skipped"]] == [("pause", True)]
    for row in rows.values():
        assert_targets_fit_the_audio(row)
    words, row = load_voice().synthesise(SENTENCES[4]).words, rows["4"]
    starts = np.cumsum(row["durations"]) / 80
    first, last = (starts[at] for at in (row["phonemes"].index(" "), row["phonemes"].rindex(" ")))
    assert last - first == pytest.approx(words[-1].start_seconds - words[1].start_seconds)


@pytest.mark.slow
def test_kokoros_targets_fit_its_audio(real_kokoro, tmp_path):
    prompts = [Prompt(v, SENTENCES[0], v, split="train") for v in ("af_heart", "am_michael")]
    speakers = Speakers(Settings([str(real_kokoro)]), "cpu", 2)
    shard = write_teacher_shard(speakers, tmp_path, 0, prompts).shard
    for row in read_shard(tmp_path / shard.file, None).to_pylist():
        assert_targets_fit_the_audio(row)


def test_a_student_learns_without_an_aligner_and_is_traced_to_its_teacher(taught):
    shards = taught[0]
    settings = [TINY_OVERRIDES[1], "model.objective.durations=teacher", "model.default_voice=zed"]
    settings += ["model.aligner_channels=null", "curriculum=[speech]", "every.log=3"]
    settings += ["stages.0.optimisers.main.warmup_steps=0"]
    training = plan_training(Request("oscilla-distil", shards.folder, "student", 1, settings, 18))
    run_id = training.run(save_pyfunc, lambda progress: None).run_id
    first, *_, last = open_client().get_metric_history(run_id, "train/mel")
    assert last.value < 0.98 * first.value
    assert load_voice(registry.resolve("student").folder).voices == ["zed", "abe"]

    traced = lineage.trace("student")
    assert traced["parents"] == [{"model": "intone:starter"}]
    synthesis = open_client().get_run(traced["data"]["synthesis_run_id"])
    assert (synthesis.info.status, synthesis.data.metrics["rows"]) == ("FINISHED", 12)
    assert synthesis.data.params["shards.fingerprint"] == traced["data"]["fingerprint"]
    assert {"models.sha256", "texts", "texts.digest", "seed"} <= synthesis.data.params.keys()


def test_the_shipped_recipe_needs_no_parent_and_keeps_a_parents_aligner(taught):
    def stages(*parents):
        request = Request("oscilla-distil", taught[0].folder, "planned", init=parents)
        return [stage.name for stage in plan_training(request).job.recipe.stages]

    assert stages() == ["speech", "adversarial", "style", "alignment"]
    assert stages("intone:starter") == ["speech", "adversarial", "style"]


def test_what_cannot_be_distilled_is_refused(shards, taught, tmp_path):
    with pytest.raises(UsageError, match="lacks the columns durations; a teacher gives them"):
        plan_job("oscilla-distil", shards.folder)
    with pytest.raises(InputError, match="default_voice"):
        plan_job("oscilla-distil", taught[0].folder, 1, ["model.default_voice=bob"])
    (tmp_path / "a.txt").write_text("Hello.")
    ditto = Path(__file__).parents[2] / "formats/ditto-2"
    with pytest.raises(InputError, match="predicts no pitch"):
        ShardSynthesis(Synthesis(tmp_path / "a.txt", Settings([str(ditto)])), None)


@pytest.mark.parametrize(
    ("spelling", "expected"),
    [("ipa", [2, 1, 2, 2, 3, 4, 1, 1]), ("kokoro", [2, 1, 4, 3, 2, 2, 1, 1])],
)
def test_tokens_share_the_time_of_what_the_teacher_spelt_otherwise(rows, spelling, expected):
    """Kokoro's teacher has one symbol for the diphthong, and two for the last vowel."""
    frames = [4, 2, 8, 0, 6, 8, 2, 2]
    row = rows[0] | {"phonemes": "ˈaɪdɚ.", "durations": frames, "pitch": [0.0] * sum(frames)}
    symbols = OscillaConfig(**TINY).symbols + "I"
    config = OscillaConfig(
        **TINY, spelling=spelling, symbols=symbols, objective={"durations": "teacher"}
    )
    assert collate([row], config)["durations"][0].tolist() == expected


@given(st.lists(st.floats(0, 6), min_size=1, max_size=30), st.integers(0, 40))
def test_whole_durations_fill_the_time_and_leave_no_token_out(lengths, spare):
    starts, total = np.cumsum([0, *lengths[:-1]]), len(lengths) + spare
    durations = whole_durations(starts, total)
    assert durations.sum() == total and durations.min() >= 1
    exact = np.array(lengths, int) + 1
    assert whole_durations(exact.cumsum() - exact, exact.sum()).tolist() == exact.tolist()
