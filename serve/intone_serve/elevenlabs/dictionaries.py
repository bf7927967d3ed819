"""Clients' pronunciation dictionaries, in a folder that every ingress replica sees.

Each version is a file, ID/VERSION.json, which never changes. Versions sort by age. A file ID.pls
that an operator puts in the folder is a dictionary too, of any version.
"""

import contextlib
import re
import secrets
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from cachetools import LRUCache, cached
from filelock import FileLock
from pydantic import BaseModel, ValidationError

from intone_models.errors import InputError
from intone_models.text.alphabets import to_ipa
from intone_models.text.lexicons.files import load_lexicon
from intone_models.text.lexicons.lexicon import Entry, Lexicon
from intone_platform.storage.atomic import write_file
from intone_platform.storage.paths import children, is_remote, local_file
from intone_serve.elevenlabs.protocol import AliasRule, Locator, Rule
from intone_serve.http.errors import ApiError

FORMAT_VERSION = 1
MAX_DICTIONARIES, MAX_VERSIONS, MAX_RULES = 1000, 1000, 10_000
_ID = re.compile("[A-Za-z0-9_-]{1,64}")
_CACHED_RULES = 200_000


class Version(BaseModel):
    format_version: int = FORMAT_VERSION
    id: str
    version_id: str = ""
    name: str
    description: str | None = None
    creation_time_unix: int
    archived_time_unix: int | None = None
    rules: list[Rule]


def to_entry(rule: Rule) -> Entry:
    # A lexicon's entry in lower case matches any case.
    word = (
        rule.string_to_replace.lower() if rule.case_sensitive is False else rule.string_to_replace
    )
    try:
        if isinstance(rule, AliasRule):
            return Entry(word, rule.alias).checked()
        return Entry(word, phonemes=to_ipa(rule.phoneme, rule.alphabet)).checked()
    except InputError as error:
        raise ApiError(400, f"the rule for {word[:40]!r}: {error}", "rules") from None


class Dictionaries:
    """Every method reads or writes files, and so belongs on a thread."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._writing = folder, threading.Lock()

    def create(self, name: str, description: str | None, rules: list[Rule]) -> Version:
        with self._locked():
            if len(self._names()) >= MAX_DICTIONARIES:
                raise ApiError(
                    400, f"the service has its limit of {MAX_DICTIONARIES:,} dictionaries"
                )
            new = Version(
                id=secrets.token_hex(10),
                name=name,
                description=description,
                creation_time_unix=int(time.time()),
                rules=rules,
            )
            return self._write(new, 1)

    def change(
        self, dictionary_id: str, changes: Callable[[Version], dict[str, object]]
    ) -> Version:
        """Add a version, which differs from the latest in these fields."""
        with self._locked():
            latest = self.version(dictionary_id)
            if (number := int(latest.version_id[:8])) >= MAX_VERSIONS:
                raise ApiError(400, f"the dictionary has its limit of {MAX_VERSIONS:,} versions")
            return self._write(latest.model_copy(update=changes(latest)), number + 1)

    def ids(self, first: str = "") -> Iterator[str]:
        """In order, and one by one, since S3 is asked about each."""
        return (name for name in self._names() if name >= first and self._versions(name))

    def _names(self) -> list[str]:
        return [path.name for path in children(self._folder) if _ID.fullmatch(path.name)]

    def version(self, dictionary_id: str, version_id: str | None = None) -> Version:
        return _read_version(self._find(dictionary_id, version_id))

    def lexicon(self, locators: Sequence[Locator]) -> Lexicon:
        """An earlier dictionary overrules a later one."""
        files = [self._file_of(one.pronunciation_dictionary_id, one.version_id) for one in locators]
        try:
            return _read_lexicon(*((file, file.stat().st_mtime_ns) for file in files))
        except InputError as error:
            message = str(error).replace(f"{self._folder}/", "")
            raise ApiError(400, message, "pronunciation_dictionary_locators") from None

    def _file_of(self, dictionary_id: str, version_id: str | None) -> Path:
        if (
            _ID.fullmatch(dictionary_id)
            and (own := self._folder / f"{dictionary_id}.pls").is_file()
        ):
            return own
        return self._find(dictionary_id, version_id)

    def _versions(self, dictionary_id: str) -> list[Path]:
        files = children(self._folder / dictionary_id) if _ID.fullmatch(dictionary_id) else []
        return [file for file in files if re.fullmatch(r"\d{8}\w{12}\.json", file.name)]

    def _find(self, dictionary_id: str, version_id: str | None) -> Path:
        versions = self._versions(dictionary_id)
        if found := [file for file in versions if not version_id or version_id == file.stem]:
            return found[-1]
        missing = f"no version {version_id!r}" if versions else "not been added to this service"
        message = f"the pronunciation dictionary {dictionary_id[:64]!r} has {missing}"
        raise ApiError(404, message, code="pronunciation_dictionary_not_found")

    def _write(self, version: Version, number: int) -> Version:
        if len(version.rules) > MAX_RULES:
            raise ApiError(400, f"a dictionary is limited to {MAX_RULES:,} rules", "rules")
        # S3 has no lock, so two replicas may each write this number.
        version.version_id = f"{number:08}{secrets.token_hex(6)}"
        path = self._folder / version.id / f"{version.version_id}.json"
        write_file(path, version.model_dump_json(exclude_none=True).encode())
        return version

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        shared = (
            contextlib.nullcontext()
            if is_remote(self._folder)
            else FileLock(self._folder / ".lock")
        )
        with self._writing, shared:
            yield


def _read_version(file: Path) -> Version:
    try:
        version = Version.model_validate_json(file.read_bytes())
    except ValidationError:
        version = None
    if version is None or version.format_version > FORMAT_VERSION:
        cause = "is damaged, or from a later release of Intone"
        raise ApiError(500, f"the dictionary's file {file.parent.name}/{file.name} {cause}")
    return version


@cached(LRUCache(_CACHED_RULES, lambda lexicon: len(lexicon) + 100), lock=threading.Lock())
def _read_lexicon(*files_and_times: tuple[Path, int]) -> Lexicon:
    entries: list[Entry] = []
    for file, _ in files_and_times:
        if file.suffix == ".json":
            entries += map(to_entry, _read_version(file).rules)
        else:
            with local_file(file) as local:
                entries += load_lexicon(local).entries
    return Lexicon(entries)
