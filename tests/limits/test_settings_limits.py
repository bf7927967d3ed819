"""The limits on recipes, sweeps, names and options: just inside each, and just past it."""

import time
from unittest.mock import Mock

import pytest
import typer
import yaml

from intone_jobs.cli.app import app
from intone_jobs.endpoints import http
from intone_jobs.train.planning import find_recipe
from intone_jobs.train.variants import find_variants
from intone_platform.errors import JobError
from intone_platform.job_ids import check_job_id
from intone_platform.settings_files import read_mapping
from intone_platform.storage.paths import locate
from intone_platform.tracking.registry import check_name
from intone_platform.training.recipe import load_recipe
from support.limits import GIB, MIB, check_limit, refused, sparse
from support.remote import serving

SMALL = find_recipe("oscilla-small")


@pytest.fixture
def written(tmp_path):
    def write(text):
        (path := tmp_path / "a.yaml").write_text(text)
        return path

    return write


def test_a_recipes_size(written, tmp_path):
    def attempt(size):
        return load_recipe(written((SMALL.read_bytes() + b"#").ljust(size, b"7").decode()))

    assert check_limit(attempt, MIB, MIB + 1, "the limit of 1,048,576 bytes") == load_recipe(SMALL)
    with refused("the limit of 1,048,576 bytes"):
        load_recipe(sparse(tmp_path / "b.yaml", 64 * GIB))


def nested(levels):
    return "a: " + "[" * (levels - 1) + "]" * (levels - 1)


def chained(levels, form="[*a{0}]"):
    """Each anchor holds the one before it."""
    lines = (f"a{n + 1}: &a{n + 1} {form.format(n)}" for n in range(levels - 2))
    return "\n".join(["a0: &a0 {b: 1}", *lines])


def repeated(times):
    return f"a: &a {'b' * 4095}\nc: [{', '.join(['*a'] * (times - 1))}]"


@pytest.mark.parametrize(
    ("make", "inside", "past", "message"),
    [
        (nested, 32, 33, "the limit of 32 levels"),
        (chained, 32, 33, "the limit of 32 levels"),
        (repeated, 1023, 1024, "the limit of 4,194,304 characters"),
        (lambda digits: "a: " + "7" * digits, 4300, 4301, "the limit of 4,300 digits"),
    ],
)
def test_the_shape_of_a_yaml_file(written, make, inside, past, message):
    tree = check_limit(lambda n: read_mapping(written(make(n)), "recipe"), inside, past, message)
    assert tree == yaml.safe_load(make(inside))


HOSTILE = {
    "nesting": (nested(400_000), "32 levels"),
    "aliases": (chained(14, "[" + "*a{0}, " * 9 + "]"), "aliases take it over the limit"),
    "merges": (chained(14, "{{<<: [" + "*a{0}, " * 9 + "]}}"), "aliases take it over the limit"),
    "loop": ("a: &a [*a]", "within its own anchor"),
    "base 60": ("a: 1" + ":1" * 20_000, "4,300 digits"),
    "no date": ("a: 2026-13-01", "does not suit its type"),
    "wrong tag": ("a: !!bool perhaps", "does not suit its type"),
    "dots": ("." * 100_000, "must be a YAML mapping"),
}


@pytest.mark.parametrize("kind", HOSTILE)
def test_a_hostile_recipe_is_refused(written, kind):
    text, message = HOSTILE[kind]
    with refused(message):
        load_recipe(written(text))


@pytest.mark.slow
def test_a_file_may_be_all_keys(written):
    text = "".join(f"k{number:05x}: 1\n" for number in range(MIB // 10))
    assert len(read_mapping(written(text), "recipe")) == MIB // 10


@pytest.mark.parametrize(
    ("key", "inside", "past", "message"),
    [
        ("engine.zero_stage", 3, 4, "0, 1, 2 or 3"),
        ("engine.zero_stage", 0, -1, "0, 1, 2 or 3"),
        ("stages.0.quality", [0, 1], [0, 1.001], "less than or equal to 1"),
        ("stages.0.quality", [0, 1], [-0.001, 1], "greater than or equal to 0"),
        ("stages.0.optimisers.main.final_lr_ratio", 1, 1.001, "less than or equal to 1"),
        ("stages.0.steps", 1, 0, "greater than or equal to 1"),
        ("data.batch_size", MIB, MIB + 1, "less than or equal to 1048576"),
        ("engine.accumulation", 4096, 4097, "less than or equal to 4096"),
        ("engine.most_skips", 1000, 1001, "less than or equal to 1000"),
        ("engine.clip_norm", 1e300, ".inf", "finite"),
    ],
)
def test_a_recipes_values(key, inside, past, message):
    check_limit(lambda value: load_recipe(SMALL, [f"{key}={value}"]), inside, past, message)


def axis(key, count):
    return f"{key}={','.join(map(str, range(count)))}"


@pytest.mark.parametrize(
    ("inside", "past"), [([64], [65]), ([8, 8], [5, 13]), ([2] * 6, [64] * 20)]
)
def test_the_combinations_of_a_sweep(inside, past):
    def attempt(counts):
        return find_variants("a", [axis(f"k{n}", c) for n, c in enumerate(counts)], SMALL)

    assert len(check_limit(attempt, inside, past, "at most 64").settings) == 64


def test_the_variants_that_a_recipe_lists(written):
    def attempt(count):
        listed = {"sweeps": {"s": {"variants": {f"v{n}": {"seed": n} for n in range(count)}}}}
        return find_variants("a", ["s"], written(yaml.safe_dump(listed)))

    assert len(check_limit(attempt, 64, 65, "at most 64").settings) == 64
    with refused("32 levels"):
        find_variants("a", ["seed=" + "[" * 50_000], SMALL)


@pytest.mark.parametrize(
    ("check", "inside", "message"),
    [
        *((check_name, "7".ljust(64, c), "up to 64") for c in "a7.-"),
        *((check_job_id, "7".ljust(128, c), "up to 128") for c in "a7.-"),
        *((locate, f"s3://bucket/{key}", "up to 900 bytes") for key in ("a" * 900, "é" * 450)),
    ],
    ids=range(10),
)
def test_the_length_of_a_name(check, inside, message):
    check_limit(check, inside, inside + "a", message)


PREPARE = "prepare corpus --out shards --max-seconds"


@pytest.mark.parametrize(
    ("line", "inside", "past", "shown"),
    [
        (PREPARE, 120, 120.001, "120"),
        (PREPARE, 1, "nan", "equal to 1"),
        ("runs --limit", 10_000, 10_001, "10000"),
        ("runs --limit", 1, 0, "equal to 1"),
    ],
)
def test_an_options_range(line, inside, past, shown):
    name, *words = line.split()
    command = typer.main.get_command(app).commands[name]
    assert inside in command.make_context(name, [*words, str(inside)]).params.values()
    with pytest.raises(typer.BadParameter, match=shown):
        command.make_context(name, [*words, str(past)])


def test_the_wait_that_a_service_may_ask_for(monkeypatch):
    waits = []
    monkeypatch.setattr(http, "time", Mock(wraps=time, sleep=waits.append))
    answers = iter([(429, b"", "600"), (200, b"done"), (429, b"", "601")])
    with serving(lambda *_: next(answers)) as (url, _):
        assert http.post(url, b"a", {}) == b"done"
        with pytest.raises(JobError, match="a wait of 601 s"):
            http.post(url, b"a", {})
    assert waits == [600]
