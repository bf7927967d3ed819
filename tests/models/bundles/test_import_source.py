"""The YAML configuration beside an imported checkpoint."""

import pytest

from intone_models import InputError
from intone_models.bundles.import_source import find_source


def settings_from(folder, text):
    (folder / "model.pth").touch()
    (folder / "config.yml").write_text(text)
    return find_source(str(folder)).settings


def test_ordinary_aliases_and_merge_keys_are_read(tmp_path):
    text = "base: &base {rates: &rates [10, 6]}\ndecoder: {<<: *base, again: *rates}"
    assert settings_from(tmp_path, text)["decoder"] == {"rates": [10, 6], "again": [10, 6]}


@pytest.mark.parametrize("level", ["[{}]", "{{<<: [{}]}}"], ids=["lists", "merge-keys"])
def test_a_small_file_whose_nested_aliases_are_huge_is_refused(tmp_path, level):
    # Seven levels pass the limit, and are few enough that a missing check fails and does not hang.
    lines = ["a0: &a0 {key: value}"]
    lines += [f"a{n + 1}: &a{n + 1} " + level.format(f"*a{n}, " * 8) for n in range(7)]
    with pytest.raises(InputError, match=r"config\.yml cannot be read: its aliases expand it"):
        settings_from(tmp_path, "\n".join(lines))


def test_the_limit_is_on_the_expanded_text(tmp_path):
    def repeated(times):
        return f"text: &text {'a' * 2**14}\ncopies: [{'*text, ' * times}]"

    assert len(settings_from(tmp_path, repeated(1022))["copies"]) == 1022
    with pytest.raises(InputError, match="the limit of 16,777,216 characters"):
        settings_from(tmp_path, repeated(1023))


def test_an_alias_within_its_own_anchor_is_refused(tmp_path):
    with pytest.raises(InputError, match="within its own anchor"):
        settings_from(tmp_path, "loop: &loop [*loop]")


def test_an_empty_file_is_not_a_configuration(tmp_path):
    with pytest.raises(InputError, match="not a mapping of settings"):
        settings_from(tmp_path, "")
