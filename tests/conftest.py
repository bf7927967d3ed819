import os
import shutil
import sys
import tempfile
import uuid
from pathlib import Path

import pytest
import torch
from hypothesis import settings

from intone_platform.environment import configure

_CLEARED = ("MLFLOW_", "AWS_", "RAY_ADDRESS", "RAY_API_", "INTONE_STORAGE", "INTONE_JOB_ID")
# All of this must come before anything imports Ray or MLflow.
_HOME = tempfile.TemporaryDirectory(prefix="intone-tests-")
for name in [n for n in os.environ if n.startswith(_CLEARED)]:
    del os.environ[name]
os.environ.update(
    INTONE_HOME=_HOME.name,
    HF_HUB_OFFLINE="1",
    # Otherwise the default model would run wherever the hub's cache happens to hold it.
    INTONE_WHISPER="none",
    AWS_EC2_METADATA_DISABLED="true",
    AWS_DEFAULT_REGION="us-east-1",
    # Ray keeps an object for ever once its reference is pickled. This makes that an error.
    RAY_allow_out_of_band_object_ref_serialization="0",
    # No test may reach the real archive, even by mistake.
    INTONE_QUICKSTART_URL="http://127.0.0.1:9/unreachable.tar.gz",
    # Ray's workers import the toy task from here.
    PYTHONPATH=os.pathsep.join(filter(None, [str(Path(__file__).parent), os.getenv("PYTHONPATH")])),
)
# The shared cluster has a private HOME, which the workers of a command that attaches to it keep.
_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
os.environ.setdefault("HF_HOME", str(_CACHE / "huggingface"))
configure()
if not torch.cuda.is_available():
    # Triton reads this once, when it is first imported.
    os.environ["TRITON_INTERPRET"] = "1"

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _restore_import_path(monkeypatch):
    """MLflow puts a loaded model's code on it, and a spawned process would import that copy."""
    monkeypatch.setattr(sys, "path", sys.path.copy())


@pytest.fixture(scope="session")
def cluster():
    """The one Ray cluster that the tests share. Its value is the address."""
    import ray

    from intone_platform.cluster import connect

    with connect(None):
        yield ray.get_runtime_context().gcs_address


@pytest.fixture(scope="session")
def test_data():
    if not os.environ.get("INTONE_TEST_DATA"):
        pytest.skip("INTONE_TEST_DATA is unset, so there are no real recordings")
    return Path(os.environ["INTONE_TEST_DATA"])


@pytest.fixture(scope="session")
def kokoro_export():
    from huggingface_hub import hf_hub_download

    from support.hub import KOKORO, hub_model

    return Path(hf_hub_download(hub_model(KOKORO), "tokenizer.json")).parent


@pytest.fixture(scope="session")
def real_kokoro(kokoro_export, test_data, tmp_path_factory):
    """The bundle of the published Kokoro."""
    from intone_models.bundles.import_source import find_source
    from intone_models.checkpoint_import import import_checkpoint

    source, bundle = find_source(str(kokoro_export)), tmp_path_factory.mktemp("kokoro")
    import_checkpoint(source, bundle, "en-us", {}, test_data / "kokoro-voices")
    return bundle


@pytest.fixture(scope="session")
def corpus(tmp_path_factory):
    from support.corpora import write_ljspeech

    return write_ljspeech(tmp_path_factory.mktemp("corpus"))


@pytest.fixture(scope="session")
def shards(cluster, corpus, tmp_path_factory):
    from intone_jobs.prepare.preparation import Preparation
    from intone_jobs.prepare.utterance import Settings

    return Preparation(corpus, Settings()).run(tmp_path_factory.mktemp("shards")).shards


@pytest.fixture(scope="session")
def trained(cluster, shards):
    """A tiny OscillaTTS named `tiny`, trained for a few steps through the command line."""
    import json

    from support.commands import intone
    from support.voices import TINY_OVERRIDES

    done = intone(
        *("train", "oscilla-small", "--data", shards.folder, "--name", "tiny", "--steps", 4),
        *("--set", "every.log=2", "--json", *TINY_OVERRIDES),
        RAY_ADDRESS=cluster,
    )
    return json.loads(done.stdout)


@pytest.fixture(scope="session")
def language_model(tmp_path_factory):
    from support.peers import write_language_model

    return write_language_model(tmp_path_factory.mktemp("llama"))


@pytest.fixture(scope="session")
def labelled(cluster, tmp_path_factory):
    """Shards from made-up CoNLL-U, whose speakers pause after "alors," and at each full stop."""
    from intone_jobs.prepare.preparation import Preparation
    from intone_jobs.prepare.utterance import Settings
    from support.treebank import write_treebank

    folder = tmp_path_factory.mktemp("treebank")
    return Preparation(write_treebank(folder / "corpus"), Settings()).run(folder / "shards").shards


@pytest.fixture(scope="session")
def speech_lm(tmp_path_factory):
    from support.peers import write_wavlm

    return write_wavlm(tmp_path_factory.mktemp("wavlm"))


@pytest.fixture(scope="session")
def rows(corpus):
    from intone_jobs.corpora.records import Record
    from intone_jobs.prepare.utterance import Settings, make_row
    from support.corpora import SENTENCES

    return [make_row(Record(corpus / f"wavs/u{i}.wav", SENTENCES[i]), Settings()) for i in (1, 6)]


@pytest.fixture(scope="session")
def bundle(tmp_path_factory):
    from support.voices import write_untrained_bundle

    return write_untrained_bundle(tmp_path_factory.mktemp("bundles") / "untrained")


@pytest.fixture(scope="session")
def captioned(shards, tmp_path_factory):
    from intone_jobs.caption.captioners import Settings
    from intone_jobs.caption.captioning import Captioning

    return Captioning(shards.folder, tmp_path_factory.mktemp("captioned"), Settings(4)).run().shards


@pytest.fixture(scope="session")
def style_bundle(tmp_path_factory):
    from support.styles import write_style_bundle

    return write_style_bundle(tmp_path_factory.mktemp("styles") / "judge")


@pytest.fixture(scope="session")
def toy_shards(cluster, tmp_path_factory):
    from support.toy import write_toy_shards

    return write_toy_shards(tmp_path_factory.mktemp("toy"))


@pytest.fixture(scope="session")
def s3_settings(tmp_path_factory):
    from support.servers import s3_server

    with s3_server(tmp_path_factory.mktemp("s3")) as settings:
        yield settings


@pytest.fixture
def bucket(s3_settings, monkeypatch):
    """An empty folder on a mock of S3. The shared cluster's workers lack its settings."""
    from intone_platform.storage.paths import locate

    for name, value in s3_settings.items():
        monkeypatch.setenv(name, value)
    return locate(f"s3://speech/{uuid.uuid4().hex}")


@pytest.fixture
def no_checkpoints_left():
    """Those of a full-size model take gigabytes each."""
    folder = Path(_HOME.name, "checkpoints")
    before = set(folder.glob("*"))
    yield
    for run in set(folder.glob("*")) - before:
        shutil.rmtree(run)
