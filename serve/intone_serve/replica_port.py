"""Keep a Serve replica's internal gRPC server off the interfaces that Ray does not use."""

import ray
from ray._common.network_utils import build_address
from ray._common.tls_utils import add_port_to_grpc_server
from ray.serve._private import replica


def listen_on_node_address() -> None:
    """Call this in a deployment's constructor, which runs just before that server starts.

    Ray 2.61 binds it to every interface and has no setting for that, so even a cluster on
    loopback would be open to the network. Other replicas reach it at the node's address.
    """
    address = build_address(ray.util.get_node_ip_address(), 0)
    replica.add_port_to_grpc_server = lambda server, _: add_port_to_grpc_server(server, address)
