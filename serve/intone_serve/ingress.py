"""The deployment that takes HTTP requests."""

from collections.abc import Mapping, Sequence

from fastapi import FastAPI
from ray import serve
from ray.serve.handle import DeploymentHandle

from intone_serve.api import build_api
from intone_serve.catalogue import Served
from intone_serve.replica_port import listen_on_node_address


@serve.ingress()
class Ingress:
    def __init__(
        self,
        models: Sequence[Served],
        front_end: DeploymentHandle,
        synthesisers: Mapping[str, DeploymentHandle],
    ) -> None:
        listen_on_node_address()
        self.api = build_api(models, front_end, synthesisers)

    def __serve_build_asgi_app__(self) -> FastAPI:
        return self.api
