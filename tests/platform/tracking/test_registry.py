import shutil

import pytest

from intone_platform.errors import UsageError
from intone_platform.tracking import registry
from intone_platform.tracking.runs import Run, open_client


@pytest.fixture(scope="module")
def three_versions(tmp_path_factory):
    for number in (1, 2, 3):
        folder = tmp_path_factory.mktemp("pyfunc")
        (folder / "artifacts/bundle").mkdir(parents=True)
        (folder / "artifacts/bundle/config.json").write_text(str(number))
        assert registry.register(Run.start(open_client(), "refs", {}), "refs", folder) == number
        shutil.rmtree(folder)


def content(ref):
    return (registry.resolve(ref).folder / "config.json").read_text()


def test_a_name_is_its_champion_and_else_its_newest_version(three_versions):
    assert content("refs") == "3"
    open_client().set_registered_model_alias("refs", "champion", "2")
    open_client().set_registered_model_alias("refs", "old", "1")
    assert [content(ref) for ref in ("refs", "refs@old", "refs/3")] == ["2", "1", "3"]
    assert registry.resolve("refs").ref == "refs/2"
    listed = [(v.version, v.aliases) for v in registry.list_versions() if v.name == "refs"]
    assert listed == [(3, []), (2, ["champion"]), (1, ["old"])]


@pytest.mark.parametrize(
    ("ref", "message"),
    [
        ("nobody", "no model is named 'nobody'; the registry has: .*refs"),
        ("refs/9", r"no version 9; it has: \[1, 2, 3\]"),
        ("refs/0", "no version 0"),
        ("refs@none", "no alias 'none'"),
        ("x' OR name != '", "neither a folder nor NAME"),
        ("./missing", "neither a folder nor NAME"),
    ],
)
def test_a_wrong_ref_says_what_there_is(three_versions, ref, message):
    with pytest.raises(UsageError, match=message):
        registry.resolve(ref)


@pytest.mark.parametrize("name", ["", "a/b", "a@b", "it's", "../up", "x" * 65])
def test_names_that_a_ref_could_not_hold_are_refused(name):
    with pytest.raises(UsageError, match="cannot name a model"):
        registry.check_name(name)


def test_a_home_with_awkward_characters_works(tmp_path, monkeypatch):
    home = tmp_path / "my été (it's new)"
    monkeypatch.setenv("INTONE_HOME", str(home))
    Run.start(open_client(), "odd", {}).log_files({"note.txt": b"kept"})
    assert [path.read_bytes() for path in home.rglob("note.txt")] == [b"kept"]
    assert (home / "mlflow.db").is_file()
    assert list(tmp_path.iterdir()) == [home]
    monkeypatch.setenv("INTONE_HOME", str(tmp_path / "why?"))
    with pytest.raises(UsageError, match="cannot contain"):
        open_client()
