"""A sweep's seeds: their names, their intervals and their table."""

import csv
import io

import pytest
from scipy import stats

from intone_jobs.train.planning import Request
from intone_jobs.train.sweep import Sweep
from intone_jobs.train.sweep_comparison import Comparison
from intone_platform.errors import UsageError
from support.mel_voices import tiny_settings

FIRST, SECOND = [0.31, 0.52, 0.40], [0.29, 0.47, 0.37]
RUNS = {"=a": [{"wer": x, "mos": 3} for x in FIRST], "b": [{"wer": x} for x in SECOND]}


def test_a_difference_has_the_interval_of_a_paired_t_test():
    files = Comparison(RUNS, ["wer", "mos"], [("b", "=a")]).files()
    first, second, difference = csv.DictReader(io.StringIO(files["table.csv"].decode()))
    interval = stats.ttest_rel(SECOND, FIRST).confidence_interval()
    assert [float(difference[f"wer_{end}"]) for end in ("low", "high")] == pytest.approx(interval)
    assert (first["variant"], second["mos"], difference["mos"]) == ("'=a", "", "")
    assert files["plot.png"].startswith(b"\x89PNG")


def test_one_seed_has_no_interval():
    assert Comparison({"a": RUNS["b"][:1]}, ["wer"], []).rows() == {"a": {"wer": (0.29, None)}}


def test_the_seeds_follow_the_recipes_and_cannot_also_be_an_axis(shards):
    request = Request("bigvgan-small", shards.folder, "v", 1, [tiny_settings("bigvgan"), "seed=4"])
    planned = Sweep(request, ["model.crop_frames=8,9"], 2).requests
    assert [each.name for each in planned] == ["v-8", "v-9", "v-8-seed1", "v-9-seed1"]
    assert planned[-1].variant == ["model.crop_frames=9", "seed=5"]
    with pytest.raises(UsageError, match="cannot also vary the key seed"):
        Sweep(request, ["seed=1,2"], 2)
