"""A proxy on loopback that counts the reads that reach the mock of S3."""

import contextlib
import http.client
import re
import threading
import time
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler
from urllib.parse import unquote, urlsplit

from support.remote import http_server

TOGETHER = 4


@dataclass
class Traffic:
    # Requests that match wait until `TOGETHER` of them have come, so no count depends on timing.
    blocked: str
    seconds: float
    requests: list[str] = field(default_factory=list)
    in_flight: int = 0
    most_in_flight: int = 0
    lock: threading.Lock = field(default_factory=threading.Lock)
    release: threading.Event = field(default_factory=threading.Event)

    @contextlib.contextmanager
    def counted(self, request):
        is_blocked = bool(re.search(self.blocked, request))
        with self.lock:
            self.requests.append(request)
            self.in_flight += is_blocked
            self.most_in_flight = max(self.most_in_flight, self.in_flight)
            if self.in_flight >= TOGETHER:
                self.release.set()
        if is_blocked:
            # A client that sends one request at a time is blocked only once.
            self.release.wait(10)
            self.release.set()
        time.sleep(self.seconds)
        try:
            yield
        finally:
            with self.lock:
                self.in_flight -= is_blocked


@contextlib.contextmanager
def counting_proxy(url, blocked="^$", seconds=0.0):
    """Yields its own URL and the traffic. Each request is delayed by `seconds`."""
    traffic = Traffic(blocked, seconds)

    class Handler(BaseHTTPRequestHandler):
        def forward(self):
            store = http.client.HTTPConnection(urlsplit(url).netloc)
            with traffic.counted(f"{self.command} {unquote(self.path)}"), contextlib.closing(store):
                store.request(self.command, self.path, headers=dict(self.headers))
                answer = store.getresponse()
                body = answer.read()
            self.send_response_only(answer.status)
            for header in answer.getheaders():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body)

        do_GET = do_HEAD = forward

    with http_server(Handler) as proxy_url:
        yield proxy_url, traffic
