"""One Ray node on loopback, until it is killed: RAY_FOLDER CPUS [HEAD]."""

import json
import os
import sys
import time
from pathlib import Path

from intone_platform.environment import configure
from intone_platform.ports import HOST, free_port

if __name__ == "__main__":
    # With any other address, even 127.0.0.2, Ray listens on every interface.
    address, (folder, cpus, *head) = HOST, sys.argv[1:]
    token = os.environ["RAY_AUTH_TOKEN"]
    configure()
    os.environ["RAY_AUTH_TOKEN"] = token
    # Without this file in its home, Ray asks the cloud metadata addresses where it runs.
    Path.home().mkdir(parents=True, exist_ok=True)
    (Path.home() / "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
    from ray._private.node import Node
    from ray._private.parameter import RayParams
    from ray._private.utils import write_ray_address

    port = free_port()
    dashboard = {"include_dashboard": True, "dashboard_host": address, "dashboard_port": port}
    settings = RayParams(
        node_ip_address=address,
        num_cpus=int(cpus),
        object_store_memory=500 << 20,
        temp_dir=folder,
        dashboard_agent_listen_port=free_port(),
        **({"gcs_address": head[0]} if head else dashboard),
    )
    node = Node(settings, head=not head)
    # As `ray start` does. A job would otherwise look for any cluster on this machine.
    write_ray_address(node.gcs_address, folder)
    addresses = {
        "gcs": node.gcs_address,
        "dashboard": f"http://{address}:{port}",
        "id": node.node_id,
    }
    print(json.dumps(addresses), flush=True)
    time.sleep(3600)
