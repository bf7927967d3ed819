"""Servers on this machine, by default on its loopback address."""

import errno
import ipaddress
import socket
import urllib.request

from intone_platform.errors import UsageError

HOST = "127.0.0.1"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def check_port(port: int, host: str = HOST) -> None:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        option = "--port" if error.errno in (errno.EADDRINUSE, errno.EACCES) else "--host"
        raise UsageError(
            f"cannot listen on port {port} of {host} ({error.strerror}); choose another {option}"
        ) from None


def free_port() -> int:
    with socket.create_server((HOST, 0)) as server:
        return server.getsockname()[1]


def local_opener() -> urllib.request.OpenerDirector:
    """An HTTP client that ignores the user's proxy, which could not reach loopback."""
    return urllib.request.build_opener(urllib.request.ProxyHandler({}))
