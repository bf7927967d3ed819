"""The process of the simulated device. Its hub is a mock on loopback that has no files."""

import contextlib
import os
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

_requests = []


class HubError(RuntimeError):
    pass


class _EmptyHub(BaseHTTPRequestHandler):
    def do_GET(self):
        _requests.append(self.path)
        self.send_error(404)

    do_HEAD = do_POST = do_GET

    def log_message(self, *arguments):
        pass


def start(cache):
    """Offline, a library would skip some requests, or hide that they failed."""
    assert "huggingface_hub" not in sys.modules, "it has already read its settings"
    server = ThreadingHTTPServer(("127.0.0.1", 0), _EmptyHub)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    for name in list(os.environ):
        if name.startswith(("HF_", "USE_HUB_KERNELS")) or name.lower().endswith("_proxy"):
            del os.environ[name]
    os.environ.update(HF_ENDPOINT=f"http://127.0.0.1:{server.server_port}", HF_HOME=str(cache))

    def keep_to_the_mock(event, arguments):
        if event in ("socket.connect", "socket.getaddrinfo"):
            address = arguments[1] if event == "socket.connect" else arguments[:2]
            if isinstance(address, tuple) and address != server.server_address:
                _requests.append(str(address))
                raise HubError(f"a connection to {address}")

    sys.addaudithook(keep_to_the_mock)


@contextlib.contextmanager
def no_requests():
    _requests.clear()
    try:
        yield
    finally:
        if _requests:
            raise HubError(f"the hub was asked for {', '.join(dict.fromkeys(_requests))}")


def run(function, *arguments):
    with no_requests():
        return function(*arguments)
