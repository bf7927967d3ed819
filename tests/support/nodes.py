"""A cluster of several nodes on this machine, none of which sees another's folder."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support.commands import PROGRAM, Background

_PRIVATE = ("unshare", "--map-root-user", "--mount", "sh", "-c")


def with_mount(mount, *command):
    """The command, in a namespace of its own in which `mount` has run with these arguments."""
    if not shutil.which("unshare") or subprocess.run([*_PRIVATE, "true"]).returncode:
        pytest.skip("this user cannot make a private mount")
    return [*_PRIVATE, f'mount {mount} && exec "$@"', "sh", *map(str, command)]


class Nodes(contextlib.ExitStack):
    """Each node has its own folder at the one path `disk`, with its home and temporary files."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.disk = folder, folder / "disk"
        self.disk.mkdir()
        self.started = []

    def add(self, cpus=1, **environment):
        private_disk = self.folder / f"node-{len(self.started)}"
        (private_disk / "tmp").mkdir(parents=True)
        head = [self.started[0].gcs] if self.started else []
        node = (
            sys.executable,
            Path(__file__).with_name("node.py"),
            self.disk / "ray",
            cpus,
            *head,
        )
        program, *arguments = with_mount(f"--bind {private_disk} {self.disk}", *node)
        environment |= {
            "HOME": self.disk / "home",
            "INTONE_HOME": self.disk / "intone",
            "TMPDIR": self.disk / "tmp",
            "PATH": f"{PROGRAM.parent}{os.pathsep}{os.environ['PATH']}",
            "OMP_WAIT_POLICY": "passive",
        }
        node = self.enter_context(
            Background(private_disk, *arguments, program=program, **environment)
        )
        node.watch(lambda: node.out.read_text().endswith("}\n"), timeout=180)
        assert node.process.poll() is None, node.err.read_text()
        vars(node).update(json.loads(node.out.read_text().splitlines()[-1]), disk=private_disk)
        self.started.append(node)
        return node
