"""Run `intone` as a user would."""

import contextlib
import os
import signal
import subprocess
import sys
import time
import uuid
from pathlib import Path

import psutil

PROGRAM = Path(sys.executable).with_name("intone")
LOOPBACK = {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


def intone(*arguments, status=0, stdin=None, timeout=400, **environment):
    done = subprocess.run(
        [PROGRAM, *map(str, arguments)],
        env=os.environ | {key: str(value) for key, value in environment.items()},
        input=stdin,
        capture_output=True,
        text=True,
        timeout=timeout,
    )
    assert done.returncode == status, done.stdout[-4000:] + done.stderr
    assert "Traceback" not in done.stderr
    return done


class Background:
    """A command in its own process group, and every process that it is seen to start."""

    def __init__(self, folder, *arguments, program=PROGRAM, **environment):
        self.out, self.err = (folder / f"{uuid.uuid4().hex}.{kind}" for kind in ("out", "err"))
        with self.out.open("w") as out, self.err.open("w") as err:
            self.process = psutil.Popen(
                [program, *map(str, arguments)],
                env=os.environ | {key: str(value) for key, value in environment.items()},
                cwd=folder,
                stdout=out,
                stderr=err,
                start_new_session=True,
                # A shell makes its background jobs ignore Ctrl-C, and children inherit that.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        self.started, self.listened, self.contacted = {self.process}, set(), set()

    def note_processes(self):
        with contextlib.suppress(psutil.NoSuchProcess):
            self.started.update(self.process.children(recursive=True))

    def watch(self, until=lambda: False, timeout=400):
        """Record its processes and sockets, until the condition holds or the command ends."""
        deadline = time.monotonic() + timeout
        while self.process.poll() is None and not until():
            assert time.monotonic() < deadline, self.err.read_text()
            self.note_processes()
            ours = {process.pid for process in self.started}
            for socket in psutil.net_connections():
                if socket.pid in ours and socket.status == psutil.CONN_LISTEN:
                    self.listened.add(socket.laddr.ip)
                elif socket.pid in ours and socket.raddr:
                    self.contacted.add(socket.raddr.ip)
            time.sleep(0.5)

    def press_ctrl_c(self):
        assert self.process.poll() is None, self.err.read_text()
        os.killpg(self.process.pid, signal.SIGINT)
        self.watch(timeout=90)

    def terminate(self):
        self.process.terminate()
        self.watch(timeout=90)

    def survivors(self):
        alive = []
        for process in self.started:
            with contextlib.suppress(psutil.NoSuchProcess):
                if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    alive.append(process)
        return alive

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.kill()

    def kill(self):
        """It and all that it started, at once."""
        self.note_processes()
        for process in self.survivors():
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
