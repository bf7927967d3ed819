"""Promotion, its gate on evaluation metrics, and rollback."""

import pytest
import torch

from intone_jobs.registry.promotion_gate import Requirement, check_no_worse
from intone_models.bundles.weights import read_tensors, write_tensors
from intone_platform.errors import UsageError
from intone_platform.tracking import aliases, registry
from intone_platform.tracking.runs import Run, open_client
from support.commands import intone
from support.service import register
from support.voices import write_untrained_bundle

SCORES = {1: {"wer": 0.10, "mos": 4.0}, 2: {"wer": 0.09, "mos": 3.9}, 3: {"wer": 0.01}}


@pytest.fixture(scope="module", autouse=True)
def gated(bundle, tmp_path_factory):
    """The third was scored on another split. The fourth has no scores, and a weight of NaN."""
    broken = write_untrained_bundle(tmp_path_factory.mktemp("gated") / "broken")
    weights = {k: v.clone() for k, v in read_tensors(broken / "model.safetensors").items()}
    weights["generator.envelopes.bias"][0] = torch.nan
    write_tensors(broken / "model.safetensors", weights)
    for folder in (bundle, bundle, bundle, broken):
        version = register("gated", folder)
        if version in SCORES:
            run = Run.start(open_client(), "gate", {"split": "train" if version == 3 else "test"})
            run.log_metrics(SCORES[version], 0)
            registry.note_evaluation(registry.resolve(f"gated/{version}"), run)


def gate(version, *metrics, champion=1, tolerance=0):
    required = [Requirement.parse(metric) for metric in metrics]
    return check_no_worse("gated", version, champion, required, tolerance)


def test_the_gate_knows_which_way_is_better():
    assert gate(2, "wer") == ["wer 0.09 against 0.1"]
    assert len(gate(2, "wer", "mos", tolerance=0.03)) == 2
    assert gate(2, "mos:lower") == ["mos 3.9 against 4"]
    assert gate(3, "wer", champion=None) == ["wer 0.01, with none to beat"]


@pytest.mark.parametrize(
    ("version", "metric", "message"),
    [
        (2, "mos", "gated/2 is worse than gated/1: mos 3.9 against 4"),
        (2, "mcd", "lacks mcd"),
        (2, "utmos", "as in utmos:higher"),
        (3, "wer", "differ in split"),
        (4, "wer", "run `intone evaluate gated/4`"),
    ],
)
def test_the_gate_refuses_what_is_worse_or_cannot_be_compared(version, metric, message):
    with pytest.raises(UsageError, match=message):
        gate(version, metric)


def test_a_refused_promotion_leaves_the_alias_where_it_was():
    aliases.move("gated", "champion", 1)
    assert "is worse" in intone("models", "promote", "gated/2", "--require", "mos", status=2).stderr
    assert "gated/4 is broken" in intone("models", "promote", "gated", status=2).stderr
    assert registry.resolve("gated").ref == "gated/1"


def test_rollbacks_retrace_the_moves_even_one_made_in_mlflow():
    for version in (1, 2, 2, 3):
        aliases.move("gated", "canary", version)
    open_client().set_registered_model_alias("gated", "canary", "4")
    for version in (3, 2, 1):
        aliases.move_back("gated", "canary")
        assert registry.aliased_version("gated", "canary") == version
    with pytest.raises(UsageError, match="has no earlier version"):
        aliases.move_back("gated", "canary")


@pytest.mark.parametrize("alias", ["latest", "V3", "a b", ""])
def test_an_alias_that_mlflow_would_refuse_is_named(alias):
    with pytest.raises(UsageError, match="cannot be an alias"):
        aliases.check_alias(alias)
