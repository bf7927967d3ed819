"""The routes of `/v1/pronunciation-dictionaries`. FastAPI runs each on a thread."""

import re
import time
from collections.abc import Callable, Iterable
from typing import Annotated, Any
from xml.etree import ElementTree

from fastapi import APIRouter, Form, Query, Response, UploadFile
from pydantic import BaseModel, Field

from intone_models.errors import InputError
from intone_models.text.lexicons.files import decode_lexicon, parse_lexicon
from intone_models.text.lexicons.lexicon import Entry
from intone_serve.elevenlabs.dictionaries import Dictionaries, Version, to_entry
from intone_serve.elevenlabs.protocol import MAX_NAME_CHARACTERS, AliasRule, Name, PhonemeRule, Rule
from intone_serve.http.errors import ApiError

_MAX_DESCRIPTION_CHARACTERS = 2000
_PLS = "http://www.w3.org/2005/01/pronunciation-lexicon"
# XML cannot hold these, even escaped.
_NOT_IN_XML = re.compile("[\0-\b\v\f\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LIST = "pronunciation_dictionaries"
_WHOLE_WORDS = "word_boundaries was ignored: rules match only whole words"


class Rules(BaseModel):
    rules: list[Rule]


class NewDictionary(Rules):
    name: Name
    description: str | None = Field(None, max_length=_MAX_DESCRIPTION_CHARACTERS)


class RuleStrings(BaseModel):
    rule_strings: list[str]


class DictionaryUpdate(BaseModel):
    name: Name | None = None
    archived: bool | None = None


def dictionary_routes(dictionaries: Dictionaries) -> APIRouter:
    routes = APIRouter(prefix="/v1/pronunciation-dictionaries")

    def change_rules(
        dictionary_id: str, rules: Callable[[list[Rule]], list[Rule]]
    ) -> dict[str, Any]:
        return _describe(
            dictionaries.change(dictionary_id, lambda old: {"rules": rules(old.rules)})
        )

    @routes.post("/add-from-rules")
    def add_from_rules(body: NewDictionary, response: Response) -> dict[str, Any]:
        rules = _checked(body.rules, response)
        return _describe(dictionaries.create(body.name, body.description, rules))

    @routes.post("/add-from-file")
    def add_from_file(
        response: Response,
        name: Annotated[str, Form(max_length=MAX_NAME_CHARACTERS)],
        file: UploadFile | None = None,
        description: Annotated[str | None, Form(max_length=_MAX_DESCRIPTION_CHARACTERS)] = None,
    ) -> dict[str, Any]:
        """The file is a lexicon in any of Intone's forms, such as PLS."""
        try:
            text = decode_lexicon(file.file.read(), "the file") if file else ""
            rules = _checked(map(_to_rule, parse_lexicon(text, "the file").entries), response)
        except InputError as error:
            raise ApiError(400, str(error), "file") from None
        return _describe(dictionaries.create(name, description, rules))

    @routes.get("")
    @routes.get("/", include_in_schema=False)
    def list_dictionaries(
        cursor: str = "",
        page_size: Annotated[int, Query(ge=1, le=100)] = 30,
        include_archived: bool = True,
    ) -> dict[str, Any]:
        """In the order of their ids."""
        page: list[dict[str, Any]] = []
        for version in map(dictionaries.version, dictionaries.ids(cursor)):
            if include_archived or not version.archived_time_unix:
                if len(page) == page_size:
                    return {_LIST: page, "has_more": True, "next_cursor": version.id}
                page.append(_describe(version))
        return {_LIST: page, "has_more": False, "next_cursor": None}

    @routes.get("/{dictionary_id}")
    def get_dictionary(dictionary_id: str) -> dict[str, Any]:
        version = dictionaries.version(dictionary_id)
        return _describe(version) | version.model_dump(include={"rules"})

    @routes.patch("/{dictionary_id}")
    def update_dictionary(dictionary_id: str, body: DictionaryUpdate) -> dict[str, Any]:
        changes: dict[str, object] = {} if body.name is None else {"name": body.name}
        if body.archived is not None:
            changes["archived_time_unix"] = int(time.time()) if body.archived else None
        return _describe(dictionaries.change(dictionary_id, lambda _: changes))

    @routes.post("/{dictionary_id}/add-rules")
    def add_rules(dictionary_id: str, body: Rules, response: Response) -> dict[str, Any]:
        """A new rule replaces any old one for the same string."""
        new = _checked(body.rules, response)
        strings = [rule.string_to_replace for rule in new]
        return change_rules(dictionary_id, lambda old: _without(old, strings) + new)

    @routes.post("/{dictionary_id}/set-rules")
    def set_rules(dictionary_id: str, body: Rules, response: Response) -> dict[str, Any]:
        new = _checked(body.rules, response)
        return change_rules(dictionary_id, lambda _: new)

    @routes.post("/{dictionary_id}/remove-rules")
    def remove_rules(dictionary_id: str, body: RuleStrings) -> dict[str, Any]:
        return change_rules(dictionary_id, lambda old: _without(old, body.rule_strings))

    @routes.get("/{dictionary_id}/{version_id}/download", response_class=Response)
    def download(dictionary_id: str, version_id: str) -> Response:
        pls = _to_pls(dictionaries.version(dictionary_id, version_id).rules)
        return Response(pls, media_type="application/pls+xml")

    return routes


def _checked(given: Iterable[Rule], response: Response) -> list[Rule]:
    rules = list(given)
    for rule in rules:
        to_entry(rule)
        if _NOT_IN_XML.search("".join(map(str, vars(rule).values()))):
            raise ApiError(400, "a rule has a control character", "rules")
        if rule.word_boundaries is False:
            response.headers["X-Intone-Warning"] = _WHOLE_WORDS
    return rules


def _without(rules: list[Rule], strings: list[str]) -> list[Rule]:
    removed = set(strings)
    return [rule for rule in rules if rule.string_to_replace not in removed]


def _describe(version: Version) -> dict[str, Any]:
    """The fields of every answer about a dictionary, so that one form serves them all."""
    return version.model_dump(exclude={"rules", "format_version"}) | {
        "created_by": "intone",
        "version_rules_num": len(version.rules),
        "latest_version_id": version.version_id,
        "latest_version_rules_num": len(version.rules),
    }


def _to_rule(entry: Entry) -> Rule:
    if entry.phonemes:
        return PhonemeRule(string_to_replace=entry.grapheme, phoneme=entry.phonemes, alphabet="ipa")
    return AliasRule(string_to_replace=entry.grapheme, alias=entry.alias or "")


def _to_pls(rules: list[Rule]) -> bytes:
    root = ElementTree.Element("lexicon", version="1.0", xmlns=_PLS, alphabet="ipa")
    for entry in map(to_entry, rules):
        lexeme = ElementTree.SubElement(root, "lexeme")
        ElementTree.SubElement(lexeme, "grapheme").text = entry.grapheme
        spoken = ElementTree.SubElement(lexeme, "phoneme" if entry.phonemes else "alias")
        spoken.text = entry.phonemes or entry.alias
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True)
