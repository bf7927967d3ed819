"""The internal setting of MLflow that the platform changes, against the installed MLflow."""

import time
from unittest.mock import Mock

import pytest

from intone_platform.errors import UsageError
from intone_platform.mlflow_internals import DATABASE_ATTEMPTS
from intone_platform.tracking.runs import open_client


def test_a_database_that_cannot_be_opened_is_given_up_on_early(tmp_path, monkeypatch):
    waits = []
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{tmp_path}")
    # Only MLflow's own waits, since the shared cluster's threads sleep too.
    monkeypatch.setattr("mlflow.store.db.utils.time", Mock(wraps=time, sleep=waits.append))
    with pytest.raises(UsageError, match="check MLFLOW_TRACKING_URI"):
        open_client()
    assert len(waits) == DATABASE_ATTEMPTS - 1
