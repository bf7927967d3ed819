"""The model registry: register a pyfunc model, and turn a REF into a bundle's folder."""

import re
from pathlib import Path
from typing import NamedTuple

import mlflow.artifacts
from mlflow import MlflowClient
from mlflow.entities import RunData
from mlflow.entities.model_registry import ModelVersion, RegisteredModel
from mlflow.exceptions import MlflowException

from intone_platform.errors import UsageError
from intone_platform.storage.cache import cached_folder
from intone_platform.storage.driver_files import model_from_driver, share_model
from intone_platform.tracking.resolved_model import CHAMPION, Model
from intone_platform.tracking.runs import Run, open_client

EVALUATION_TAG = "intone.evaluation"
# The name of the artifact, within a pyfunc model, that holds the bundle.
BUNDLE = "bundle"
_NAME = r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}"
_REF = re.compile(rf"({_NAME})(?:@([\w-]+)|/(\d{{1,9}}))?")


class ListedVersion(NamedTuple):
    name: str
    version: int
    aliases: list[str]
    created: float
    run_id: str


def check_name(name: str) -> None:
    if not re.fullmatch(_NAME, name):
        raise UsageError(
            f"{name!r} cannot name a model: use up to 64 letters, digits, '.', '_' and '-', "
            "starting with a letter or a digit"
        )


def register(run: Run, name: str, pyfunc_folder: Path) -> int:
    """Add a saved pyfunc model to the run, and register it as the next version of `name`."""
    client = run.client
    experiment = client.get_run(run.id).info.experiment_id
    logged = client.create_logged_model(experiment, name="model", source_run_id=run.id)
    client.log_model_artifacts(logged.model_id, str(pyfunc_folder))
    client.finalize_logged_model(logged.model_id, "READY")
    try:
        client.create_registered_model(name)
    except MlflowException as error:
        if error.error_code != "RESOURCE_ALREADY_EXISTS":
            raise
    version = client.create_model_version(
        name, logged.artifact_location, run.id, model_id=logged.model_id
    )
    return int(version.version)


def version_from(run: Run) -> int | None:
    """The newest version that this run made, if any."""
    versions = run.client.search_model_versions(f"run_id = '{run.id}'")
    return max((int(version.version) for version in versions), default=None)


def note_evaluation(model: Model, run: Run) -> None:
    """Point a registered version to the run that evaluated it last."""
    if model.version:
        run.client.set_model_version_tag(model.name, str(model.version), EVALUATION_TAG, run.id)


def last_evaluation(name: str, version: int) -> RunData | None:
    client = open_client()
    run_id = client.get_model_version(name, str(version)).tags.get(EVALUATION_TAG)
    return client.get_run(run_id).data if run_id else None


def list_versions() -> list[ListedVersion]:
    """The versions in the registry, newest first."""
    client, listed = open_client(), []
    versions = client.search_model_versions(order_by=["creation_timestamp DESC"])
    aliases = {
        name: client.get_registered_model(name).aliases for name in {v.name for v in versions}
    }
    for version in versions:
        number, created = int(version.version), version.creation_timestamp / 1000
        its_aliases = [
            alias for alias, target in aliases[version.name].items() if int(target) == number
        ]
        listed.append(
            ListedVersion(version.name, number, its_aliases, created, version.run_id or "")
        )
    return listed


def is_registered(name: str) -> bool:
    check_name(name)
    return bool(open_client().search_registered_models(f"name = '{name}'", max_results=1))


def is_folder(ref: str) -> bool:
    return (Path(ref).expanduser() / "config.json").is_file()


def resolve(ref: str) -> Model:
    """Find NAME, NAME@ALIAS, NAME/VERSION or a bundle's folder, and fetch it if need be."""
    if folder := model_from_driver(ref):
        return Model(Path(ref).name if ref.startswith("/") else ref.partition("/")[0], ref, folder)
    model = _resolve(ref)
    share_model(model.ref, model.folder)
    return model


def find_version(ref: str) -> ModelVersion | None:
    """The registry's record of NAME, NAME@ALIAS or NAME/VERSION. None for any other REF."""
    parsed = _REF.fullmatch(ref)
    return _find_version(open_client(), *parsed.groups()) if parsed else None


def _resolve(ref: str) -> Model:
    parsed = _REF.fullmatch(ref)
    folder = Path(ref).expanduser()
    if not parsed or is_folder(ref):
        if not folder.is_dir():
            raise UsageError(f"{ref!r} is neither a folder nor NAME, NAME@ALIAS or NAME/VERSION")
        folder = folder.resolve()
        return Model(folder.name, str(folder), folder)
    client = open_client()
    version = _find_version(client, *parsed.groups())
    return Model(version.name, f"{version.name}/{version.version}", _fetch(client, version))


def aliased_version(name: str, alias: str) -> int | None:
    version = _find_model(open_client(), name).aliases.get(alias)
    return None if version is None else int(version)


def newest_version(name: str) -> int:
    check_name(name)
    client = open_client()
    _find_model(client, name)
    return max(_versions(client, name), default=1)


def _find_version(
    client: MlflowClient, name: str, alias: str | None, number: str | None
) -> ModelVersion:
    model, versions = _find_model(client, name), _versions(client, name)
    if alias and alias not in model.aliases:
        raise UsageError(
            f"{name} has no alias {alias!r}; it has: {', '.join(model.aliases) or 'none'}"
        )
    wanted = int(number or model.aliases.get(alias or CHAMPION) or max(versions, default=1))
    if wanted not in versions:
        raise UsageError(f"{name} has no version {wanted}; it has: {sorted(versions)}")
    return versions[wanted]


def _find_model(client: MlflowClient, name: str) -> RegisteredModel:
    try:
        return client.get_registered_model(name)
    except MlflowException as error:
        if error.error_code != "RESOURCE_DOES_NOT_EXIST":
            raise
        known = ", ".join(m.name for m in client.search_registered_models(max_results=20))
        raise UsageError(
            f"no model is named {name!r}; the registry has: {known or 'none'}"
        ) from None


def _versions(client: MlflowClient, name: str) -> dict[int, ModelVersion]:
    return {int(v.version): v for v in client.search_model_versions(f"name = '{name}'")}


def _fetch(client: MlflowClient, version: ModelVersion) -> Path:
    source = client.get_model_version_download_uri(version.name, version.version)

    def download(folder: Path) -> None:
        try:
            mlflow.artifacts.download_artifacts(
                f"{source}/artifacts/{BUNDLE}",
                dst_path=str(folder),
                tracking_uri=client.tracking_uri,
            )
        except (MlflowException, OSError) as error:
            ref = f"{version.name}/{version.version}"
            raise UsageError(f"cannot fetch an Intone bundle for {ref}: {error}") from None

    # A name and a number can be used again after a deletion, but a source cannot.
    return cached_folder("models", source, download) / BUNDLE
