"""Move an alias, and remember where it has been so that the move can be undone."""

import re

from mlflow import MlflowClient

from intone_platform.errors import UsageError
from intone_platform.tracking.registry import aliased_version
from intone_platform.tracking.runs import open_client

# A tag of the registered model: the versions that the alias has named, oldest first.
_HISTORY_TAG, _MAX_HISTORY = "intone.history.{}", 100


def check_alias(alias: str) -> None:
    # MLflow keeps `latest` and `v3` for itself.
    if not re.fullmatch(r"(?!latest$|v\d+$)[\w-]{1,64}", alias, re.ASCII | re.IGNORECASE):
        raise UsageError(
            f"{alias!r} cannot be an alias: use up to 64 letters, digits, '_' and '-', "
            "and neither 'latest' nor 'v' with a number"
        )


def move(name: str, alias: str, version: int) -> None:
    client, current = open_client(), aliased_version(name, alias)
    history = _history(client, name, alias)
    # The current version is missing if someone moved the alias with MLflow itself.
    for number in (current, version):
        if number is not None and history[-1:] != [number]:
            history.append(number)
    # In this order, a failure between the two leaves a rollback that still works.
    client.set_registered_model_alias(name, alias, str(version))
    _store(client, name, alias, history)


def earlier_version(name: str, alias: str) -> int:
    return _before_current(open_client(), name, alias)[-1]


def move_back(name: str, alias: str) -> None:
    client = open_client()
    history = _before_current(client, name, alias)
    client.set_registered_model_alias(name, alias, str(history[-1]))
    _store(client, name, alias, history)


def _before_current(client: MlflowClient, name: str, alias: str) -> list[int]:
    current, history = aliased_version(name, alias), _history(client, name, alias)
    if history[-1:] == [current]:
        history.pop()
    if not history:
        raise UsageError(
            f"{name}@{alias} has no earlier version; `intone models promote {name}/N` chooses one"
        )
    return history


def _history(client: MlflowClient, name: str, alias: str) -> list[int]:
    stored = client.get_registered_model(name).tags.get(_HISTORY_TAG.format(alias), "")
    return [int(number) for number in re.findall(r"[0-9]+", stored)]


def _store(client: MlflowClient, name: str, alias: str, history: list[int]) -> None:
    stored = " ".join(map(str, history[-_MAX_HISTORY:]))
    client.set_registered_model_tag(name, _HISTORY_TAG.format(alias), stored)
