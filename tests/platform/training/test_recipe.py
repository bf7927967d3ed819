import pytest

from intone_jobs.train.planning import find_recipe, plan_job
from intone_platform.errors import UsageError
from intone_platform.training.job import Job
from intone_platform.training.optimisers import learning_rate
from intone_platform.training.recipe import EngineConfig, OptimiserConfig, load_recipe
from intone_platform.training.resources import plan_workers
from support.toy import ToyTask, toy_recipe, write_toy_shards

SMALL = find_recipe("oscilla-small")


def test_overrides_reach_into_mappings_and_lists():
    recipe = load_recipe(SMALL, ["engine.zero_stage=2", "stages.0.optimisers.main.lr=1e-4"])
    assert (recipe.engine.zero_stage, recipe.stages[0].optimisers["main"].lr) == (2, 1e-4)
    assert recipe.capped(7).flatten()["stages.0.steps"] == "7"


def test_a_part_that_the_model_leaves_out_takes_its_optimiser_with_it():
    recipe = load_recipe(SMALL).without({"spectral_discriminator"}, {"adversarial"})
    assert list(recipe.stages[1].optimisers) == ["main"]
    assert "adversarial" not in recipe.stages[1].losses


def test_a_stage_is_skipped_only_if_all_its_parts_are_warm_started():
    recipe = load_recipe(find_recipe("oscilla-finetune"))
    assert [stage.name for stage in recipe.without((), (), {"aligner"}).stages] == ["voice"]
    assert recipe.without((), (), {"decoder"}) == recipe


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_recipe_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "r.yaml").write_text(SMALL.read_text(), encoding=encoding, newline="\r\n")
    assert load_recipe(tmp_path / "r.yaml") == load_recipe(SMALL)


def test_a_key_given_twice_is_refused(tmp_path):
    (tmp_path / "r.yaml").write_text(SMALL.read_text() + "\nseed: 3\n")
    with pytest.raises(UsageError, match="'seed' is given twice"):
        load_recipe(tmp_path / "r.yaml")


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("engine.zero=2", "engine.zero: unknown key"),
        ("model.decoder.width=2", "model.decoder.width: unknown key"),
        ("engine.zero_stage=4", "engine.zero_stage: Input should be 0, 1, 2 or 3"),
        ("stages.0.steps=0", "stages.0.steps: Input should be greater than or equal to 1$"),
        ("stages.3.steps=1", "no stages.3.steps"),
        ("seed", "KEY=VALUE"),
        ("seed=[", "not valid YAML"),
        ("task=nothing", "task must be one of oscilla"),
        ("stages.0.optimisers.main.parts=[vocoder]", "names vocoder, but the task's parts are"),
        ("stages.0.optimisers.main.parts=[decoder, decoder]", "decoder may be listed only once"),
        ("stages.0.optimisers.main.losses.gan=1", "names gan, but the task's losses are"),
        ("seed=1", "lacks the columns phonemes, audio, energy"),
    ],
)
def test_a_mistake_is_named(tmp_path, override, message):
    write_toy_shards(tmp_path)
    with pytest.raises(UsageError, match=message):
        plan_job("oscilla-small", tmp_path, overrides=[override])


def test_too_little_data_names_the_minimum(tmp_path):
    with pytest.raises(UsageError, match="minimum of 2 utterances"):
        Job.checked(ToyTask, toy_recipe(), write_toy_shards(tmp_path, [1], [0]), 1)


def test_a_batch_must_reach_every_worker(tmp_path):
    with pytest.raises(UsageError, match=r"batch_size \(5\)"):
        Job.checked(ToyTask, toy_recipe(accumulation=3), write_toy_shards(tmp_path), 2)


@pytest.mark.parametrize(
    ("engine", "message"),
    [({"device": "gpu"}, "the cluster has"), ({"device": "cpu"}, "do not fit on the cluster")],
)
def test_workers_that_could_never_start_are_refused(cluster, engine, message):
    with pytest.raises(UsageError, match=message):
        plan_workers(EngineConfig(**engine), 10_000)


def test_the_rate_warms_up_and_then_follows_a_cosine():
    config = OptimiserConfig(parts=["a"], losses={"b": 1}, lr=2, warmup_steps=4, final_lr_ratio=0.1)
    rates = [learning_rate(config, *place) for place in [(0, 0), (3, 0), (50, 0.5), (100, 1)]]
    assert rates == pytest.approx([0.5, 2, 1.1, 0.2])
