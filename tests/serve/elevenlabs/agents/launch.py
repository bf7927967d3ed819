"""python launch.py CLIENT URL RESULTS: run one of the programs beside this, on loopback only.

Each client's default address is the real service. Beyond that, LiveKit exports telemetry only
within a job of its cloud, and Pipecat downloads models only for processors that are not used here.
"""

import asyncio
import importlib
import os
import pickle
import socket
import sys
from pathlib import Path


def refuse_other_hosts(event, arguments):
    host = None
    if event in ("socket.connect", "socket.sendto") and arguments[0].family != socket.AF_UNIX:
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    if host not in (None, "127.0.0.1", b"127.0.0.1"):
        # A client could catch an exception.
        print(f"stopped before {event} to {host}", file=sys.stderr, flush=True)
        os._exit(3)


if __name__ == "__main__":
    sys.addaudithook(refuse_other_hosts)
    client, url, results = sys.argv[1:]
    program = importlib.import_module(f"with_{client}")
    Path(results).write_bytes(pickle.dumps(asyncio.run(program.main(url))))
