"""Servers on this machine's loopback address."""

import socket
import urllib.request

from intone_platform.errors import UsageError

HOST = "127.0.0.1"


def check_port(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise UsageError(
            f"cannot listen on port {port} ({error.strerror}); choose another --port"
        ) from None


def free_port() -> int:
    with socket.create_server((HOST, 0)) as server:
        return server.getsockname()[1]


def local_opener() -> urllib.request.OpenerDirector:
    """An HTTP client that ignores the user's proxy, which could not reach loopback."""
    return urllib.request.build_opener(urllib.request.ProxyHandler({}))
