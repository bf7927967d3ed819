"""Pronunciation dictionaries: their routes, their effect on speech, and their files."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from intone_models import load_voice
from intone_platform.environment import home
from intone_serve.elevenlabs import dictionaries as store
from intone_serve.elevenlabs.dictionaries import Dictionaries
from intone_serve.elevenlabs.protocol import AliasRule, Locator
from intone_serve.http.errors import ApiError
from support.service import samples
from support.sockets import open_socket

ROOT, TEXT = "/v1/pronunciation-dictionaries", "Niamh runs NGINX & R<D."
RULES = [
    {"type": "alias", "string_to_replace": "Nginx", "alias": "engine ex", "case_sensitive": False},
    {"type": "alias", "string_to_replace": "R<D", "alias": "research"},
    {"type": "phoneme", "string_to_replace": "Niamh", "phoneme": "N IY1 V", "alphabet": "cmu"},
]
LEXICON = {"nginx": "engine ex", "R<D": "research", "Niamh": "/nˈiːv/"}


def locators(dictionary_id, version_id=None):
    locator = {"pronunciation_dictionary_id": dictionary_id, "version_id": version_id}
    return {"pronunciation_dictionary_locators": [locator]}


def speak(api, *locator):
    path = "/v1/text-to-speech/heart?output_format=pcm_24000"
    return api.request("POST", path, json={"text": TEXT} | locators(*locator))


def check_says(response, lexicon):
    expected = load_voice().synthesise(TEXT, lexicon=lexicon).samples
    np.testing.assert_allclose(samples(response.content), expected, atol=1e-4)


@pytest.fixture
def added(api):
    return api.request("POST", f"{ROOT}/add-from-rules", json={"name": "a", "rules": RULES}).json()


def test_each_version_is_spoken_as_its_lexicon_on_both_kinds_of_route(api, added):
    path, first = f"{ROOT}/{added['id']}", speak(api, added["id"])
    check_says(first, LEXICON)
    with open_socket(api.url) as socket:
        assert socket.say(TEXT, **locators(added["id"])).audio.startswith(first.content)
    api.request("POST", f"{path}/remove-rules", json={"rule_strings": ["Niamh"]})
    changed = RULES[1] | {"alias": "labs"}
    last = api.request("POST", f"{path}/add-rules", json={"rules": [changed]}).json()
    check_says(speak(api, added["id"]), {"nginx": "engine ex", "R<D": "labs"})
    assert speak(api, added["id"], added["version_id"]).content == first.content
    shown = api.request("GET", path).json()
    assert shown["latest_version_id"] == last["version_id"] and len(shown["rules"]) == 2


def test_a_download_can_be_uploaded_or_put_in_the_folder_under_an_old_id(api, added):
    pls = api.request("GET", f"{ROOT}/{added['id']}/{added['version_id']}/download").content
    form = {"data": {"name": "b"}, "files": {"file": pls.decode().encode("utf-16")}}
    check_says(
        speak(api, api.request("POST", f"{ROOT}/add-from-file", **form).json()["id"]), LEXICON
    )
    (home() / "dictionaries/Kept0from0before.pls").write_bytes(pls)
    check_says(speak(api, "Kept0from0before", "any"), LEXICON)


def test_the_list_is_paged_and_can_leave_out_what_is_archived(api, added):
    for _ in range(2):
        api.request("POST", f"{ROOT}/add-from-rules", json={"name": "c", "rules": []})
    api.request("PATCH", f"{ROOT}/{added['id']}", json={"archived": True})

    def listed(**query):
        page = api.request("GET", ROOT, params=query).json()
        ids = [one["id"] for one in page["pronunciation_dictionaries"]]
        return ids + (listed(**query | {"cursor": page["next_cursor"]}) if page["has_more"] else [])

    assert listed(page_size=2) == listed() and added["id"] in listed()
    assert set(listed()) - set(listed(include_archived=False)) == {added["id"]}


@pytest.mark.parametrize("locator", [("none",), ("..",), ("../dictionaries",), ("a" * 256,), ("",)])
def test_a_dictionary_that_is_not_there_is_an_error(api, added, locator):
    for response in (speak(api, *locator), speak(api, added["id"], f"../{locator[0][:9]}")):
        assert response.json()["detail"]["status"] == "pronunciation_dictionary_not_found"


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"phoneme": "N QQ"}, "not a phone"), ({"string_to_replace": "a\0"}, "control character")],
)
def test_a_bad_rule_is_refused_and_changes_nothing(api, added, change, cause):
    path = f"{ROOT}/{added['id']}"
    response = api.request("POST", f"{path}/set-rules", json={"rules": [RULES[2] | change]})
    assert response.status_code == 400 and cause in response.json()["detail"]["message"]
    assert api.request("GET", path).json()["version_id"] == added["version_id"]


def rules(count):
    return [AliasRule(string_to_replace=f"w{number}", alias="word") for number in range(count)]


def test_two_replicas_lose_none_of_each_others_changes(tmp_path):
    replicas = [Dictionaries(tmp_path / "new") for _ in range(2)]
    new = replicas[0].create("a", None, [])

    def add(number):
        replicas[number % 2].change(new.id, lambda old: {"rules": old.rules + rules(1)})

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add, range(20)))
    assert len(replicas[1].version(new.id).rules) == 20


def test_the_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "MAX_DICTIONARIES", 2)
    monkeypatch.setattr(store, "MAX_VERSIONS", 2)
    dictionaries = Dictionaries(tmp_path)
    with pytest.raises(ApiError, match="10,000 rules"):
        dictionaries.create("a", None, rules(10_001))
    full, _ = (dictionaries.create("a", None, rules(10_000)) for _ in range(2))
    with pytest.raises(ApiError, match="2 dictionaries"):
        dictionaries.create("a", None, [])
    dictionaries.change(full.id, lambda _: {})
    with pytest.raises(ApiError, match="2 versions"):
        dictionaries.change(full.id, lambda _: {})
    assert len(dictionaries.lexicon([Locator(pronunciation_dictionary_id=full.id)] * 10)) == 100_000


def test_a_dictionary_of_format_1_is_read():
    stored = Dictionaries(Path(__file__).parents[2] / "formats/dictionaries-1")
    [name] = stored.ids()
    entries = stored.lexicon([Locator(pronunciation_dictionary_id=name)]).entries
    assert [entry[:3] for entry in entries] == [
        ("nginx", "engine ex", None),
        ("R<D", "research", None),
        ("Niamh", None, "nˈiːv"),
    ]
