"""Secrets, in messages, runs and submitted jobs."""

import pytest

from intone_jobs.submit.jobs_api import check_command
from intone_platform.errors import UsageError
from intone_platform.redaction import redact
from intone_platform.tracking.runs import Run, open_client
from support.commands import intone


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("at postgresql://me:p@ss/w0rd@db:5432/x failed", "at postgresql://***@db:5432/x failed"),
        ("https://host/a?api_key=abc&b=1", "https://host/a?api_key=***&b=1"),
        ("the key is long-enough-1.", "the key is ***."),
        ("http://host:5000/me@champion s3://b/a@1.5", "http://host:5000/me@champion s3://b/a@1.5"),
    ],
)
def test_only_secrets_are_hidden(monkeypatch, text, shown):
    monkeypatch.setenv("INTONE_ENDPOINT_KEY", "long-enough-1")
    assert redact(text) == shown


def test_no_parameter_holds_a_password():
    run = Run.start(open_client(), "import x", {"source": "https://me:hunter2@host/x"})
    assert run.client.get_run(run.id).data.params == {"source": "https://***@host/x"}


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["http", "postgresql+psycopg2", "unknown"])
def test_a_tracking_address_that_fails_shows_no_password(tmp_path, scheme):
    uri = f"{scheme}://me:hunter2@127.0.0.1:9/mlflow"
    done = intone("models", "promote", "x", status=2, MLFLOW_TRACKING_URI=uri, INTONE_HOME=tmp_path)
    [log] = tmp_path.glob("logs/*/intone.log")
    assert "check MLFLOW_TRACKING_URI" in done.stderr
    assert "hunter2" not in done.stderr + log.read_text()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("say hello", "submit takes prepare"),
        ("caption /a --out /b --endpoint https://me:hunter2@host/v1", "holds a secret"),
        ("train r --data shards --name a", "does not see shards; .* --working-dir"),
        ("prepare corpus --out s3://bucket/a", "does not see corpus"),
        ("prepare s3://bucket/a --out=shards", "does not see shards"),
    ],
)
def test_a_command_that_cannot_work_there_is_not_sent(command, message):
    with pytest.raises(UsageError, match=message):
        check_command(command.split(), None)
