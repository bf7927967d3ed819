from unittest.mock import Mock

import pytest

from intone_models import markup
from intone_models.text.symbols import SYMBOLS
from intone_platform.ports import free_port
from support.mel_voices import write_mel_voice
from support.service import KEY, OTHER_KEY, QUEUE, SOCKETS, STALL_SECONDS, Api, register
from support.voices import write_untrained_bundle


@pytest.fixture(scope="session")
def versions(tmp_path_factory):
    """The bundles of the model `rolling`. The third is cut short."""
    root = tmp_path_factory.mktemp("rolling")
    folders = [
        write_untrained_bundle(root / str(size), style_dim=size, symbols=SYMBOLS.replace("ʘ", ""))
        for size in (4, 6, 8)
    ]
    weights = folders[2] / "model.safetensors"
    weights.write_bytes(weights.read_bytes()[:1000])
    return folders


@pytest.fixture(scope="session")
def service_lexicon(tmp_path_factory):
    (path := tmp_path_factory.mktemp("lexicon") / "words.csv").touch()
    return path


@pytest.fixture(scope="session")
def api(cluster, trained, bundle, style_bundle, versions, service_lexicon, tmp_path_factory):
    """The one service that the tests share, as a cluster can have only one."""
    from intone_serve.graph import serving
    from intone_serve.service import plan_service
    from intone_serve.settings import Settings

    keys = tmp_path_factory.mktemp("keys") / "keys"
    keys.write_text(f"{KEY}\n{OTHER_KEY}\n")
    register("rolling", versions[0])
    register("phraser", markup.STARTER)
    diffusion = write_mel_voice(tmp_path_factory.mktemp("voices") / "diffusion", "grad-tts")
    untrained = {"ref": str(bundle), "stall_seconds": STALL_SECONDS}
    voices = ["tiny/1", untrained, "starter", str(diffusion)]
    style = {"ref": str(style_bundle), "stall_seconds": STALL_SECONDS}
    settings = Settings(
        models=[*voices, "phraser", style, "rolling"],
        api_key_file=keys,
        limits={"queue": QUEUE, "sockets": SOCKETS},
        lexicons=[service_lexicon],
        poll_seconds=1,
    )
    with serving(plan_service(settings), free_port()) as url:
        yield Api(url)


@pytest.fixture
def call_through_ray(monkeypatch):
    """Call an ASGI app through Ray's own response queue, as a replica does, with no cluster.

    The result is a generator of the batches for the proxy. Any wrapper is removed after the test.
    """
    from ray.serve._private.replica import UserCallableWrapper

    unwrapped = UserCallableWrapper.call_http_entrypoint
    monkeypatch.setattr(UserCallableWrapper, "call_http_entrypoint", unwrapped)

    def call(app, scope, receive=None):
        wrapper = Mock(_run_user_code_in_separate_thread=False)
        wrapper._call_http_entrypoint = lambda _, *asgi_arguments: app(*asgi_arguments)
        return UserCallableWrapper.call_http_entrypoint(wrapper, Mock(), Mock(), scope, receive)

    return call
