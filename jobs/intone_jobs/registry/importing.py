"""Import another project's checkpoint into the registry, with a run that records its source."""

import hashlib
import tempfile
from collections.abc import Mapping
from pathlib import Path

from intone_jobs.pyfunc.save import save_pyfunc
from intone_models import clsp
from intone_models.bundles.hub import UntrustedCodeError
from intone_models.bundles.import_source import find_source
from intone_models.checkpoint_import import import_checkpoint
from intone_models.clsp.released import brings_own_code, import_released
from intone_platform.errors import UsageError
from intone_platform.tracking import registry
from intone_platform.tracking.provenance import code_tags
from intone_platform.tracking.runs import Run, open_client
from intone_platform.training.run import Trained


def import_model(
    source_name: str,
    name: str | None,
    language: str,
    clips: Mapping[str, Path],
    voices: Path | None = None,
    trust_remote_code: bool = False,
) -> Trained:
    """Without a name, the model takes that of its family."""
    if name is not None:
        registry.check_name(name)
    if brings_own_code(source_name):
        return _import_style_model(source_name, name or clsp.KIND, trust_remote_code)
    source = find_source(source_name)
    with tempfile.TemporaryDirectory() as local:
        (bundle := Path(local, registry.BUNDLE)).mkdir()
        family = import_checkpoint(source, bundle, language, clips, voices)
        name = name or family
        params = _source_params(source_name, source.checkpoint, family)
        return register_bundle("import", name, bundle, params)


def _import_style_model(source_name: str, name: str, trust_remote_code: bool) -> Trained:
    with tempfile.TemporaryDirectory() as local:
        (bundle := Path(local, registry.BUNDLE)).mkdir()
        try:
            weights = import_released(source_name, bundle, trust_remote_code)
        except UntrustedCodeError as error:
            raise UsageError(f"{error}; if you trust it, add --trust-remote-code") from None
        return register_bundle(
            "import", name, bundle, _source_params(source_name, weights, clsp.KIND)
        )


def _source_params(source_name: str, checkpoint: Path, family: str) -> dict[str, str]:
    with checkpoint.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return {"source": source_name, "file": checkpoint.name, "sha256": digest, "family": family}


def register_bundle(verb: str, name: str, bundle: Path, params: Mapping[str, str]) -> Trained:
    """With a run of its own, whose parameters say where it came from."""
    run = Run.start(open_client(), f"{verb} {name}", params, code_tags())
    with run.running(), tempfile.TemporaryDirectory() as local:
        save_pyfunc(bundle, pyfunc := Path(local, "pyfunc"))
        return Trained(name, registry.register(run, name, pyfunc), run.id)
