"""Stand-ins, on loopback, for services that cannot run here."""

import contextlib
import io
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from xml.etree import ElementTree

import soundfile

from intone_models.text.espeak import speak
from intone_models.text.reading import read_markup
from intone_models.text.ssml.dialects import render

AZURE_KEY = "azure-secret"


class _Server(ThreadingHTTPServer):
    request_queue_size = 128


@contextlib.contextmanager
def http_server(handler):
    """Serves in a thread within the block, and yields its URL."""
    with _Server(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@contextlib.contextmanager
def serving(answer):
    """`answer(path, headers, body)` gives a status, bytes or their parts, and any Retry-After.

    Yields the URL and the requests.
    """
    seen = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            request = self.path, self.headers, self.rfile.read(int(self.headers["Content-Length"]))
            seen.append(request)
            status, data, *wait = answer(*request)
            # The client may have given up.
            with contextlib.suppress(ConnectionError):
                self.send_response(status)
                self.send_header("Retry-After", wait[0] if wait else "0")
                self.send_header("Location", "/elsewhere")
                self.end_headers()
                for part in [data] if isinstance(data, bytes) else data:
                    self.wfile.write(part)

        def log_message(self, *arguments):
            pass

    with http_server(Handler) as url:
        yield url, seen


def azure(path, headers, body):
    """Checks a request against Azure's documented form, and answers with eSpeak."""
    if headers["Ocp-Apim-Subscription-Key"] != AZURE_KEY:
        return 401, b"wrong key"
    voice = ElementTree.fromstring(body).find("{http://www.w3.org/2001/10/synthesis}voice")
    form = path, headers["Content-Type"], headers["X-Microsoft-OutputFormat"], voice is not None
    if form != ("/cognitiveservices/v1", "application/ssml+xml", "riff-24khz-16bit-mono-pcm", True):
        return 400, b"bad request"
    ssml = render(read_markup(body.decode()).document, "google", "fr")
    soundfile.write(wav := io.BytesIO(), speak(ssml, "fr", is_ssml=True), 24_000, format="WAV")
    return 200, wav.getvalue()
