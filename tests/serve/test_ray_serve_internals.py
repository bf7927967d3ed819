"""Ray Serve's private names, checked against the installed Ray's own code. No cluster starts."""

import asyncio
import functools
import inspect
import re
import types
from pathlib import Path
from unittest.mock import AsyncMock, MagicMock, Mock

import pytest
import ray
from ray.serve import context
from ray.serve._private import constants, replica
from ray.serve._private.client import ServeControllerClient
from ray.serve.config import HTTPOptions
from ray.serve.handle import DeploymentHandle

from intone_platform.errors import UsageError
from intone_serve import graph, tuning
from intone_serve import ray_serve_internals as internals
from intone_serve.graph import build_graph
from intone_serve.http.response_chunks import CHUNK_BYTES, send_in_chunks
from intone_serve.http.unsent_responses import UnsentResponses
from intone_serve.settings import Scaling


@pytest.fixture(autouse=True)
def undo_the_port_patch(monkeypatch):
    monkeypatch.setattr(replica, "add_port_to_grpc_server", replica.add_port_to_grpc_server)


def addresses_that_ray_binds(monkeypatch):
    """Run Ray's own start of a replica's gRPC server, with a server that opens no socket."""
    monkeypatch.delenv("RAY_USE_TLS", raising=False)
    monkeypatch.setattr(context, "_get_internal_replica_context", Mock())
    server = Mock(start=AsyncMock())
    starting = MagicMock(_server=server, _maybe_start_direct_ingress_servers=AsyncMock())
    asyncio.run(replica.Replica._on_initialized(starting))
    return [call.args[0] for call in server.add_insecure_port.call_args_list]


@pytest.mark.parametrize(("node", "address"), [("127.0.0.1", "127.0.0.1:0"), ("::1", "[::1]:0")])
def test_a_replica_binds_its_nodes_address_in_place_of_every_interface(monkeypatch, node, address):
    assert addresses_that_ray_binds(monkeypatch) == ["[::]:0"]
    monkeypatch.setattr(ray.util, "get_node_ip_address", lambda: node)
    internals.bind_replica_port_to_node_address()
    assert addresses_that_ray_binds(monkeypatch) == [address]


def test_rays_replica_module_opens_no_other_grpc_port():
    source = inspect.getsource(replica)
    assert len(re.findall(r"add_port_to_grpc_server\(|add_(?:in)?secure_port\(", source)) == 1


def test_any_new_deployment_restricts_its_port(monkeypatch):
    class Added:
        pass

    monkeypatch.setattr(ray.util, "get_node_ip_address", lambda: "127.0.0.1")
    replica_class = graph._deployment(Added, Scaling(), max_ongoing=1).func_or_class
    asyncio.run(object.__new__(replica_class).__init__())
    assert addresses_that_ray_binds(monkeypatch) == ["127.0.0.1:0"]


def test_no_deployment_is_made_outside_the_function_that_restricts_its_port():
    pattern = re.compile(r"serve\.deployment\b|from ray\.serve(?:\.api)? import .*\bdeployment\b")
    sources = (path.read_text("utf-8") for path in Path(graph.__file__).parent.rglob("*.py"))
    assert sum(len(pattern.findall(source)) for source in sources) == 1
    assert pattern.search(inspect.getsource(graph._deployment))


def edit_method(monkeypatch, method, renamed, namespace=None):
    """Replace a method of Ray's replica by a copy that uses other names, as an upgrade might."""
    code = getattr(replica.Replica, method).__code__
    code = code.replace(co_names=tuple(renamed.get(name, name) for name in code.co_names))
    edited = types.FunctionType(code, namespace or vars(replica))
    monkeypatch.setattr(replica.Replica, method, edited)


UPGRADES = {
    "the function is renamed": lambda patch: patch.delattr(replica, "add_port_to_grpc_server"),
    "its caller is renamed": lambda patch: patch.delattr(replica.Replica, "_on_initialized"),
    "another function is called": lambda patch: edit_method(
        patch, "_on_initialized", {"add_port_to_grpc_server": "bind_server"}
    ),
    "a second port is opened": lambda patch: edit_method(
        patch, "_on_initialized", {"start": "add_insecure_port"}
    ),
    "its caller moves to another module": lambda patch: edit_method(
        patch, "_on_initialized", {}, namespace=dict(vars(replica))
    ),
    "the port opens before the constructor runs": lambda patch: edit_method(
        patch,
        "initialize",
        {"initialize_callable": "_on_initialized", "_on_initialized": "initialize_callable"},
    ),
}


@pytest.mark.parametrize("upgrade", UPGRADES)
def test_nothing_starts_on_a_ray_whose_replica_port_cannot_be_restricted(monkeypatch, upgrade):
    internals.check_replica_port_patch()
    UPGRADES[upgrade](monkeypatch)
    with pytest.raises(UsageError, match="would listen on every interface"):
        internals.bind_replica_port_to_node_address()
    with pytest.raises(UsageError, match="would listen on every interface"):
        build_graph(None)


@pytest.mark.parametrize("handler", ["handle_request_streaming", "handle_request_with_rejection"])
def test_both_of_rays_request_handlers_call_the_wrapped_entrypoint(handler):
    assert "call_http_entrypoint" in getattr(replica.Replica, handler).__code__.co_names


def test_the_wrapped_entrypoint_has_rays_own_parameters(call_through_ray):
    def parameters():
        return list(inspect.signature(replica.UserCallableWrapper.call_http_entrypoint).parameters)

    rays_own = parameters()
    internals.wrap_http_responses(Mock())
    assert parameters() == rays_own


def test_messages_that_ray_joins_are_split_and_closing_cancels_the_request(call_through_ray):
    async def run():
        cancelled = asyncio.Event()

        async def app(scope, receive, send):
            for _ in range(3):
                await send({"type": "http.response.body", "body": bytes(CHUNK_BYTES)})
            try:
                await asyncio.Future()
            finally:
                cancelled.set()

        response = call_through_ray(app, {})
        messages_in_first_batch = len(await anext(response))
        await response.aclose()
        await asyncio.wait_for(cancelled.wait(), 5)
        return messages_in_first_batch

    assert asyncio.run(run()) == 3
    internals.wrap_http_responses(functools.partial(send_in_chunks, UnsentResponses()))
    assert asyncio.run(run()) == 1


def test_ray_serve_still_reads_the_tuned_variables():
    source = inspect.getsource(constants)
    names = [name for name in tuning.CONTROLLER | tuning.REPLICA if name.startswith("RAY_SERVE_")]
    assert [name for name in names if f'"{name}"' not in source] == []


def test_the_proxys_host_is_read_from_rays_client(monkeypatch):
    """`test_deploy` checks it on a cluster."""
    client = object.__new__(ServeControllerClient)
    client._http_config = HTTPOptions(host="localhost")
    monkeypatch.setattr(context, "_global_client", client)
    monkeypatch.setattr(context, "_cached_client_from_current_session", lambda: True)
    assert internals.proxy_host() == "localhost"


def test_a_handle_keeps_the_options_that_the_ingress_sets(monkeypatch):
    # Setting an option would otherwise connect the handle to a cluster.
    monkeypatch.setattr(DeploymentHandle, "_init", lambda self: None)
    handle = DeploymentHandle("FrontEnd", "intone", _request_counter=Mock())
    handle = handle.options(_by_reference=True)
    options = internals.over_grpc(handle).options(**tuning.HANDLE).handle_options
    assert options._by_reference is False
    assert (options.request_serialization, options.response_serialization) == ("pickle", "pickle")


@pytest.mark.parametrize(("delay", "calls"), [(0, 1), (60, 0)])
def test_a_replica_asks_its_proxy_for_messages_only_after_the_delay(monkeypatch, delay, calls):
    monkeypatch.setattr(replica, "ASGIReceiveProxy", replica.ASGIReceiveProxy)
    assert "= ASGIReceiveProxy(" in inspect.getsource(replica.Replica._unpack_proxy_args)
    internals.delay_receiving(lambda scope: delay)
    ask_proxy = AsyncMock(side_effect=KeyError)

    async def start_fetching():
        receive = replica.ASGIReceiveProxy({"type": "http"}, Mock(), ask_proxy)
        await asyncio.wait([asyncio.create_task(receive.fetch_until_disconnect())], timeout=0.05)

    asyncio.run(start_fetching())
    assert ask_proxy.call_count == calls
