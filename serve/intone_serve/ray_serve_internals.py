"""Every use of a private name of Ray Serve. Each function says why it has no public way.

tests/serve/test_ray_serve_internals.py fails if an upgrade of Ray changes one of these names.
"""

import asyncio
import contextlib
from collections.abc import AsyncGenerator, Callable
from typing import Any

import ray
from ray.serve._private import http_util, replica
from ray.serve.context import _get_global_client
from ray.serve.handle import DeploymentHandle
from starlette.types import Message, Receive, Scope

from intone_platform.errors import UsageError

# The ASGI messages of one response. Serve sends each list to its proxy as one gRPC message.
MessageBatches = AsyncGenerator[list[Message], None]


def format_address(host: str, port: int) -> str:
    """HOST:PORT, with an IPv6 host in brackets. Ray's own function for this is private."""
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def bind_replica_port_to_node_address() -> None:
    """Keep a replica's internal gRPC server off the interfaces that Ray does not use.

    Ray 2.61 binds it to every interface and has no setting for that, so even a cluster on
    loopback would be open to the network. Other replicas reach it at the node's address.
    Call this in a deployment's constructor, which runs just before that server starts.
    """
    check_replica_port_patch()
    add_port = replica.add_port_to_grpc_server
    address = format_address(ray.util.get_node_ip_address(), 0)
    replica.add_port_to_grpc_server = lambda server, _: add_port(server, address)


def check_replica_port_patch() -> None:
    """Refuse a version of Ray on which `bind_replica_port_to_node_address` would have no effect.

    Assigning to a name that Ray does not call raises no error, so this inspects Ray's code.
    """
    if not _replica_port_is_patchable():
        raise UsageError(
            f"Ray {ray.__version__} opens its replicas' gRPC ports in a way that Intone cannot "
            "restrict, so they would listen on every interface; install the version of Ray that "
            "Intone requires"
        )


def _replica_port_is_patchable() -> bool:
    try:
        start_server = replica.Replica._on_initialized
        # The global and attribute names that each function uses, in order of first use.
        server_names = set(start_server.__code__.co_names)
        start_up = replica.Replica.initialize.__code__.co_names
        return (
            callable(replica.add_port_to_grpc_server)
            and "add_port_to_grpc_server" in server_names
            and start_server.__globals__ is vars(replica)
            and not server_names & {"add_insecure_port", "add_secure_port"}
            # The deployment's constructor, which applies the patch, must run first.
            and start_up.index("initialize_callable") < start_up.index("_on_initialized")
        )
    except (AttributeError, ValueError):
        return False


def wrap_http_responses(wrapper: Callable[[Scope, MessageBatches], MessageBatches]) -> None:
    """Pass each HTTP response of this replica through `wrapper`, on its way to Serve's proxy.

    Middleware cannot do this. Its messages go into an unbounded queue, and Ray 2.61 joins all
    that are waiting there into one batch. `wrapper` runs after that join, and the app starts only
    when `wrapper` asks for the first batch.
    """
    call_entrypoint = replica.UserCallableWrapper.call_http_entrypoint

    async def call_wrapped(
        self: Any, request_metadata: Any, status_code_callback: Any, scope: Scope, receive: Receive
    ) -> MessageBatches:
        batches = call_entrypoint(self, request_metadata, status_code_callback, scope, receive)
        # Closing Ray's generator is what cancels the request of a client that has disconnected.
        async with (
            contextlib.aclosing(batches),
            contextlib.aclosing(wrapper(scope, batches)) as wrapped,
        ):
            async for batch in wrapped:
                yield batch

    replica.UserCallableWrapper.call_http_entrypoint = call_wrapped  # type: ignore[method-assign]


def delay_receiving(seconds_for: Callable[[Scope], float]) -> None:
    """Have this replica wait before it asks the proxy for a request's body and its disconnect.

    Ray 2.61 asks at once, with actor calls that take both processes about a millisecond each.
    """

    class DelayedReceiveProxy(http_util.ASGIReceiveProxy):
        def __init__(self, scope: Scope, *arguments: Any) -> None:
            super().__init__(scope, *arguments)
            self.delay = seconds_for(scope)

        async def fetch_until_disconnect(self) -> None:
            if self.delay:
                await asyncio.sleep(self.delay)
            await super().fetch_until_disconnect()

    replica.ASGIReceiveProxy = DelayedReceiveProxy  # type: ignore[misc,assignment]


def proxy_host() -> str:
    """The address on which Serve's HTTP proxy listens.

    Ray's only public source of it is the dashboard's API, and a cluster need not run a dashboard.
    """
    client = _get_global_client()
    assert client is not None
    return client.http_config.host or ""


def over_grpc(handle: DeploymentHandle) -> DeploymentHandle:
    """A handle whose calls go straight to a replica, and not through Ray's object store.

    The public way, RAY_SERVE_USE_GRPC_BY_DEFAULT, must be set in the process that made the
    handle. Under `serve deploy`, that process is not Intone's.
    """
    return handle.options(_by_reference=False)
