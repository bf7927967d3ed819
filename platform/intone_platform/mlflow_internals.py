"""The one internal setting of MLflow that the platform changes.

`tests/platform/test_mlflow_internals.py` fails when an upgrade changes it.
"""

DATABASE_ATTEMPTS = 5


def limit_database_attempts() -> None:
    """Give up on a wrong database address in seconds.

    MLflow's 10 attempts wait for 100 s in all, and no argument or variable sets their number.
    """
    # It imports SQLAlchemy, which the client of a tracking server does not need.
    from mlflow.store.db import utils

    utils.MAX_RETRY_COUNT = DATABASE_ATTEMPTS
