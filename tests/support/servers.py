"""S3, PostgreSQL and MLflow's server, on loopback."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import boto3
import pytest

from intone_platform.ports import HOST, free_port
from support.commands import Background

SECRETS = {"s3": "s3-secret-4f9a1c77", "mlflow": "mlflow-secret-b20e55", "db": "db-secret-93d1aa"}


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


@contextlib.contextmanager
def _module(folder, port, *arguments, **environment):
    with Background(folder, "-m", *arguments, program=sys.executable, **environment) as server:
        server.watch(lambda: listens(port), timeout=180)
        assert listens(port), server.err.read_text()
        server.note_processes()
        yield server


@contextlib.contextmanager
def s3_server(folder):
    """Yields a client's settings. It has the bucket `speech`."""
    port = free_port()
    with _module(folder, port, "moto.server", "--host", HOST, "--port", port):
        url, key = f"http://{HOST}:{port}", "tests"
        keys = {"aws_access_key_id": key, "aws_secret_access_key": SECRETS["s3"]}
        boto3.client("s3", endpoint_url=url, **keys).create_bucket(Bucket="speech")
        yield {"AWS_ENDPOINT_URL": url, **{name.upper(): value for name, value in keys.items()}}


def upload(folder, target):
    for file in filter(Path.is_file, folder.rglob("*")):
        (target / file.relative_to(folder)).write_bytes(file.read_bytes())
    return target


def mlflow_server(folder, port, database, artifacts, **environment):
    settings = {
        "MLFLOW_BACKEND_STORE_URI": database,
        "MLFLOW_ARTIFACTS_DESTINATION": artifacts,
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    arguments = ("mlflow", "server", "--host", HOST, "--port", port, "--workers", 1)
    return _module(folder, port, *arguments, **settings, **environment)


@contextlib.contextmanager
def postgres():
    """Yields its URI."""
    candidates = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), shutil.which("initdb")]
    if not candidates[0]:
        pytest.skip("PostgreSQL is not installed")
    programs, port = Path(candidates[0]).parent, free_port()
    with tempfile.TemporaryDirectory(dir="/tmp") as local:
        # It refuses to run as root.
        user = {"user": "nobody"} if os.geteuid() == 0 else {}
        if user:
            shutil.chown(local, **user)
        Path(local, "password").write_text(SECRETS["db"])

        def run(program, *arguments):
            command = [programs / program, "-D", f"{local}/data", *arguments]
            subprocess.run(command, cwd=local, check=True, stdout=subprocess.DEVNULL, **user)

        run("initdb", "-U", "intone", "--pwfile=password", "--auth=scram-sha-256", "--no-sync")
        run("pg_ctl", "start", "-l", "log", "-o", f"-h {HOST} -p {port} -k {local}")
        try:
            yield f"postgresql+psycopg2://intone:{SECRETS['db']}@{HOST}:{port}/postgres"
        finally:
            run("pg_ctl", "stop", "-m", "immediate")
