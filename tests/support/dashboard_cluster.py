"""The embedded cluster with Ray's dashboard, which `serve deploy` talks to, until Ctrl-C."""

import json
import os
import time

from intone_platform.environment import configure
from intone_platform.ports import free_port

if __name__ == "__main__":
    configure()
    import ray

    from intone_platform.cluster import connect

    port, start = free_port(), ray.init
    dashboard = {"include_dashboard": True, "dashboard_host": "127.0.0.1", "dashboard_port": port}
    ray.init = lambda **options: start(**options | dashboard)
    with connect(None):
        address, token = f"http://127.0.0.1:{port}", os.environ["RAY_AUTH_TOKEN"]
        print(json.dumps({"RAY_DASHBOARD_ADDRESS": address, "RAY_AUTH_TOKEN": token}), flush=True)
        time.sleep(900)
