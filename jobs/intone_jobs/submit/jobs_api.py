"""Send a command to a cluster through Ray's Jobs API."""

import contextlib
import itertools
import os
import re
import secrets
import shlex
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path

from ray.exceptions import AuthenticationError
from ray.job_submission import JobDetails, JobSubmissionClient

from intone_platform.errors import UsageError
from intone_platform.job_ids import check_job_id
from intone_platform.notices import notices
from intone_platform.redaction import is_secret, redact
from intone_platform.storage.paths import is_remote, locate

_DEFAULT_ADDRESS = "http://127.0.0.1:8265"
_DATA_JOBS = ("prepare", "annotate", "caption", "judge", "search", "synthesise")
JOBS = (*_DATA_JOBS, "train", "evaluate", "calibrate", "doctor", "models", "runs", "serve")
_FORWARDED_VARIABLES = re.compile(
    r"MLFLOW_(TRACKING_.*|REGISTRY_URI|EXPERIMENT_NAME|S3_ENDPOINT_URL)"
    r"|AWS_(ENDPOINT_URL(_S3)?|(DEFAULT_)?REGION|ACCESS_KEY_ID|SECRET_ACCESS_KEY|SESSION_TOKEN)"
    r"|INTONE_(STORAGE|NODE_TYPES|SHARED_DISK|TRUST_REMOTE_CODE|.*_KEY)|AZURE_SPEECH_.*"
)
_OUTPUTS, _SENT_FILES = ("--out", "--scores"), ("--prompts", "--listeners")
# Ray would kill a job 3 s after asking it to stop, with its checkpoint half written.
_SECONDS_TO_STOP = 600


class Jobs:
    def __init__(self, address: str | None) -> None:
        named = (address, *map(os.environ.get, ("RAY_API_SERVER_ADDRESS", "RAY_ADDRESS")))
        if address and not address.startswith(("http://", "https://")):
            raise UsageError(f"--address takes the dashboard's URL, such as {_DEFAULT_ADDRESS}")
        urls = (url for url in named if url and url.startswith(("http://", "https://")))
        self.address = next(urls, _DEFAULT_ADDRESS).rstrip("/")
        # Ray lets the variable overrule the argument.
        os.environ["RAY_API_SERVER_ADDRESS"] = self.address
        with self._as_usage_errors():
            self.client = JobSubmissionClient(self.address)

    def submit(
        self,
        arguments: Sequence[str],
        job_id: str | None,
        settings: Mapping[str, str],
        working_dir: Path | None,
    ) -> str:
        job_id = (
            job_id or f"{arguments[0]}-{datetime.now(UTC):%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"
        )
        environment = _environment(settings) | {
            "INTONE_JOB_ID": check_job_id(job_id, in_url=True),
            "RAY_JOB_STOP_WAIT_TIME_S": str(_SECONDS_TO_STOP),
        }
        with tempfile.TemporaryDirectory() as local, self._as_usage_errors():
            sent = arguments if working_dir else _with_files_in(Path(local), arguments)
            folder = working_dir or (local if sent != list(arguments) else None)
            return self.client.submit_job(
                entrypoint=shlex.join(["intone", "supervise", "--", *sent]),
                submission_id=job_id,
                runtime_env={
                    "env_vars": environment,
                    **({"working_dir": str(folder)} if folder else {}),
                },
                metadata={"intone.command": shlex.join(arguments)},
            )

    def all(self) -> list[JobDetails]:
        with self._as_usage_errors():
            submitted = (job for job in self.client.list_jobs() if job.submission_id)
            return sorted(submitted, key=lambda job: -(job.start_time or 0))

    def find(self, job_id: str) -> JobDetails:
        with self._as_usage_errors():
            return self.client.get_job_info(check_job_id(job_id, in_url=True))

    def logs(self, job_id: str) -> str:
        with self._as_usage_errors():
            return self.client.get_job_logs(check_job_id(job_id, in_url=True))

    def stop(self, job_id: str) -> None:
        with self._as_usage_errors():
            self.client.stop_job(check_job_id(job_id, in_url=True))

    @contextlib.contextmanager
    def _as_usage_errors(self) -> Iterator[None]:
        try:
            yield
        except UsageError:
            raise
        except AuthenticationError:
            raise UsageError(
                f"the token for Ray at {self.address} is missing or wrong; set RAY_AUTH_TOKEN, or "
                "RAY_AUTH_MODE=disabled for a cluster that has none"
            ) from None
        except (OSError, RuntimeError, ValueError) as error:
            # The server sends its traceback, whose last line says enough.
            cause = str(error).strip().rstrip(".").strip().rpartition("\n")[2]
            raise UsageError(f"Ray's Jobs API at {self.address}: {cause}") from None


def check_command(arguments: Sequence[str], working_dir: Path | None) -> None:
    """Refuse what would fail on the cluster, be lost there, or show a secret in its records."""
    if arguments[0] not in JOBS:
        raise UsageError(f"submit takes {', '.join(JOBS)}; or list, status, logs or stop")
    if any(redact(argument) != argument for argument in arguments):
        raise UsageError("the command holds a secret, and Ray shows commands to all its users")
    if working_dir and not working_dir.is_dir():
        raise UsageError(f"the folder {working_dir} does not exist")
    for option, value in _options(arguments):
        is_input = option == "--data" or option in _DATA_JOBS
        must_be_shared = (is_input and not working_dir) or option in _OUTPUTS
        if must_be_shared and not (is_remote(path := locate(value)) or path.is_absolute()):
            raise UsageError(
                f"the cluster does not see {value}; give s3://BUCKET/KEY, or an absolute path on "
                f"a disk that it mounts{', or send a folder with --working-dir' * is_input}"
            )


def _options(arguments: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Each value, with the word before it."""
    return (pair for pair in itertools.pairwise(_split(arguments)) if not pair[1].startswith("--"))


def _split(arguments: Sequence[str]) -> list[str]:
    return [w for a in arguments for w in (a.split("=", 1) if a.startswith("--") else [a])]


def _with_files_in(folder: Path, arguments: Sequence[str]) -> list[str]:
    """Copy recipes and other small files into `folder`, and return arguments that name them."""
    words = _split(arguments)
    for index, word in enumerate(words[1:], 1):
        is_sent = word.lower().endswith((".yaml", ".yml")) or words[index - 1] in _SENT_FILES
        if is_sent and os.path.isfile(word):  # noqa: PTH113 - any word may come, however long
            (folder / str(index)).mkdir()
            words[index] = f"{index}/{Path(word).name}"
            shutil.copyfile(word, folder / words[index])
    return words if any(folder.iterdir()) else list(arguments)


def _environment(settings: Mapping[str, str]) -> dict[str, str]:
    if refused := [name for name, value in settings.items() if is_secret(name, value)]:
        raise UsageError(
            f"Ray logs a job's environment, so --env cannot take {refused[0]}; set it on the nodes"
        )
    forwarded = {
        name: value for name, value in os.environ.items() if _FORWARDED_VARIABLES.fullmatch(name)
    }
    if withheld := sorted(name for name, value in forwarded.items() if is_secret(name, value)):
        notices.warning(f"secrets are not sent, so the head needs its own {', '.join(withheld)}")
    return {name: value for name, value in forwarded.items() if name not in withheld} | dict(
        settings
    )
