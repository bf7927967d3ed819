"""The synthesis graph: ingress → text front end → one synthesiser for each model."""

import contextlib
from collections.abc import Iterator, Sequence

import ray
from ray import serve

from intone_models import load_voice
from intone_models.bundle import read_card
from intone_platform.environment import registry_environment
from intone_platform.errors import UsageError
from intone_platform.ports import HOST
from intone_serve.catalogue import Served
from intone_serve.deployments import FrontEnd, Synthesiser
from intone_serve.ingress import Ingress
from intone_serve.references import resolve

MAX_MODELS = 16
_APPLICATION = "intone"
_MOST_THREADS = 4


def describe_models(refs: Sequence[str]) -> list[Served]:
    """Pin each REF to a version, and refuse a broken one before anything is deployed."""
    if len(refs) > MAX_MODELS:
        raise UsageError(f"one service takes at most {MAX_MODELS} models")
    served = {}
    for model in map(resolve, refs):
        load_voice(model.folder)
        served[model.ref] = Served(model.name, model.ref, read_card(model.folder))
    if len({model.label for model in served.values()}) < len(served):
        raise UsageError("two of the models' folders have the same name; rename one")
    return list(served.values())


def build_graph(models: Sequence[Served]) -> serve.Application:
    resources = ray.cluster_resources()
    options = {
        # Together the models reserve half a CPU, and half a GPU if the cluster has any.
        "num_cpus": 0.5 / len(models),
        "num_gpus": 0.5 / len(models) if resources.get("GPU") else 0,
        "runtime_env": {"env_vars": registry_environment()},
    }
    threads = int(max(1, min(resources.get("CPU", 1), _MOST_THREADS)))
    synthesiser = serve.deployment(Synthesiser).options(ray_actor_options=options)
    synthesisers = {
        model.ref: synthesiser.options(name=f"Synthesiser{index}").bind(model.ref, threads)
        for index, model in enumerate(models)
    }
    light = {"num_cpus": 0}
    front_end = serve.deployment(FrontEnd).options(ray_actor_options=light)
    ingress = serve.deployment(Ingress).options(ray_actor_options=light, max_ongoing_requests=64)
    return ingress.bind(models, front_end.bind(), synthesisers)


@contextlib.contextmanager
def serving(models: Sequence[Served], port: int) -> Iterator[str]:
    """Run the graph within the block, and yield its URL. Needs a cluster."""
    # Serve has one HTTP address for a cluster, and stopping it would stop others' applications.
    if serve.status().proxies:
        raise UsageError("Ray Serve is already running on this cluster; stop it, or use another")
    try:
        serve.start(http_options={"host": HOST, "port": port})
        serve.run(build_graph(models), name=_APPLICATION)
        yield f"http://{HOST}:{port}"
    finally:
        serve.shutdown()
