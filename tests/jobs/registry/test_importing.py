"""`intone models import`, from a mock of the hub on loopback."""

import hashlib
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import soundfile

from intone_platform.tracking.runs import open_client
from support.commands import intone
from support.peers import write_random_kokoro

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:dropout option")
REPOSITORY, COMMIT = "owner/voice", "a" * 40


def handler_for(folder):
    files = {str(p.relative_to(folder)): p for p in folder.rglob("*") if p.is_file()}

    class Hub(BaseHTTPRequestHandler):
        def do_HEAD(self):
            path = self.path.partition("?")[0]
            if path.startswith(f"/api/models/{REPOSITORY}/tree/"):
                listing = [
                    {"type": "file", "path": name, "size": file.stat().st_size, "oid": COMMIT}
                    for name, file in files.items()
                ]
                body = json.dumps(listing).encode()
            elif path.startswith(f"/api/models/{REPOSITORY}"):
                siblings = [{"rfilename": name} for name in files]
                body = json.dumps({"id": REPOSITORY, "sha": COMMIT, "siblings": siblings}).encode()
            elif file := files.get(path.removeprefix(f"/{REPOSITORY}/resolve/{COMMIT}/")):
                body = file.read_bytes()
            else:
                self.send_error(404)
                return None
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.send_header("ETag", hashlib.sha256(path.encode()).hexdigest())
            self.send_header("X-Repo-Commit", COMMIT)
            self.end_headers()
            return body

        def do_GET(self):
            self.wfile.write(self.do_HEAD() or b"")

    return Hub


@pytest.fixture
def hub(tmp_path):
    handler = handler_for(write_random_kokoro(tmp_path / "hub"))
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield {
            "HF_ENDPOINT": f"http://127.0.0.1:{server.server_port}",
            "HF_HOME": tmp_path / "cache",
            "HF_HUB_OFFLINE": 0,
            "HF_HUB_DISABLE_TELEMETRY": 1,
            "HF_HUB_DISABLE_XET": 1,
        }
        server.shutdown()


@pytest.mark.slow
def test_a_hub_name_becomes_a_registered_model_that_speaks_french(hub, tmp_path):
    result = json.loads(intone("models", "import", REPOSITORY, "--json", **hub).stdout)
    assert (result["name"], result["version"]) == ("kokoro", 1)
    digest = hashlib.sha256((tmp_path / "hub/kokoro-v1_0.pth").read_bytes()).hexdigest()
    assert open_client().get_run(result["run_id"]).data.params["sha256"] == digest
    intone("say", "Bonjour.", "-o", tmp_path / "a.wav", "--model", "kokoro", "--voice", "ff_siwis")
    assert soundfile.info(tmp_path / "a.wav").duration > 0.2
    assert (
        "cannot load owner/other"
        in intone("models", "import", "owner/other", status=2, **hub).stderr
    )
