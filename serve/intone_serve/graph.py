"""The graphs: an ingress, and behind it synthesisers, markup writers and style encoders."""

import contextlib
import inspect
import math
import os
from collections.abc import Iterator, Mapping
from typing import Any

import ray
from ray import serve

from intone_models import clsp, markup
from intone_models.bundles.card import Card
from intone_models.onnx_graphs import MAX_THREADS
from intone_platform.cluster.capacity import find_capacity
from intone_platform.errors import UsageError
from intone_platform.ports import HOST
from intone_serve import tuning
from intone_serve.http.ingress import Ingress
from intone_serve.markup.deployment import MarkupWriter
from intone_serve.ray_serve_internals import (
    bind_replica_port_to_node_address,
    check_replica_port_patch,
    format_address,
)
from intone_serve.rollout.catalogue import ServedModel
from intone_serve.rollout.replica_environment import registry_environment, registry_secrets
from intone_serve.service import Service, plan_service
from intone_serve.settings import Inference, Scaling, Settings
from intone_serve.speech.front_end import FrontEnd
from intone_serve.speech.synthesiser import Synthesiser
from intone_serve.style.deployment import StyleEncoder

_APPLICATION = "intone"
# Beyond the requests that the ingress admits, capacity for those that it is refusing.
_SPARE_REQUESTS = 256
# The ingress writes one line for a request, in place of one for each call within it.
_NO_ACCESS_LOG = {"enable_access_log": False}


def build(settings: Settings) -> serve.Application:
    """The `import_path` of a Ray Serve config file, which may name `FrontEnd` as a deployment."""
    return build_graph(plan_service(settings), deploys_front_end=True)


def build_graph(service: Service, deploys_front_end: bool = False) -> serve.Application:
    """Unless the front end is deployed, or has settings of its own, it runs in the ingress."""
    # Each replica checks this too, but Serve would restart it several times before giving up.
    check_replica_port_patch()
    settings, resources = service.settings, _cluster_resources()
    # Only the ingress queues and refuses. Serve's own queue, which polls, would leave cores idle.
    max_ongoing = settings.limits.queue * len(service.everything) + _SPARE_REQUESTS
    cores, has_gpus = min(resources.get("CPU", 1), MAX_THREADS), bool(resources.get("GPU"))

    def synthesiser(slot: int, served: ServedModel, inference: Inference) -> serve.Application:
        fraction = _synthesiser_fraction(service)
        gpus = fraction * has_gpus if inference.gpus is None else inference.gpus
        environment = registry_environment() | tuning.SYNTHESISER
        deployment = _deployment(Synthesiser, inference, max_ongoing, fraction, gpus, environment)
        return deployment.options(name=f"Synthesiser{slot}").bind(
            served, _with_threads(inference, cores), settings.poll_seconds
        )

    def auxiliary(
        replica_class: type, slot: int, served: ServedModel, inference: Inference
    ) -> serve.Application:
        # A small model takes a few milliseconds on one core, and must not take a voice's resources.
        is_large = _is_large(served.card) and not served.is_lazy
        others = (*service.markup_models, *service.style_models)
        fraction = 0.5 / sum(not other.is_lazy for other, _ in others)
        gpus = fraction * (is_large and has_gpus) if inference.gpus is None else inference.gpus
        if served.is_lazy:
            # A further replica would take requests before it had loaded the model.
            inference = inference.model_copy(update={"max_replicas": inference.min_replicas or 1})
        environment = registry_environment()
        deployment = _deployment(replica_class, inference, max_ongoing, 0, gpus, environment)
        return deployment.options(name=f"{replica_class.__name__}{slot}").bind(
            served, _with_threads(inference, cores if is_large else 1), settings.poll_seconds
        )

    # Users' Serve configs and metrics hold the deployments' names, which come from these classes.
    synthesisers = [synthesiser(i, *pair) for i, pair in enumerate(service.voice_models)]
    writers = [auxiliary(MarkupWriter, i, *pair) for i, pair in enumerate(service.markup_models)]
    encoders = [auxiliary(StyleEncoder, i, *pair) for i, pair in enumerate(service.style_models)]
    front_end = None
    if deploys_front_end or "front_end" in settings.model_fields_set:
        deployment = _deployment(FrontEnd, settings.front_end, max_ongoing)
        front_end = deployment.bind(settings.limits, service.lexicons)
    # A WebSocket is a request for as long as it is open, or waits to be sent a key.
    with_sockets = max_ongoing + 2 * settings.limits.sockets
    ingress = _deployment(Ingress, settings.ingress, with_sockets, environment=tuning.INGRESS)
    return ingress.options(
        max_queued_requests=_SPARE_REQUESTS, backpressure_config={"retry_after_s": 1}
    ).bind(service, front_end, synthesisers, writers, encoders)


def _cluster_resources() -> dict[str, float]:
    """The cluster's totals at its largest. Empty if unknown, since Serve itself waits for nodes."""
    try:
        capacity = find_capacity()
    except UsageError:
        return {}
    return {kind: capacity.total(kind) for kind in ("CPU", "GPU")}


def _is_large(card: Card) -> bool:
    if card.kind == clsp.KIND:
        sides = (card.model.get(side, {}).get("base") for side in ("speech", "text"))
        return bool(card.model.get(clsp.RELEASED)) or any(sides)
    return card.kind != markup.TAGGER


def _with_threads(inference: Inference, cores: float) -> Inference:
    return inference.model_copy(
        update={"threads": inference.threads or max(math.floor(inference.cpus or cores), 1)}
    )


def _deployment(
    replica_class: type,
    scaling: Scaling,
    max_ongoing: int,
    cpus: float = 0,
    gpus: float = 0,
    environment: Mapping[str, str] = {},
) -> serve.Deployment:
    """Every deployment is made here, so that none listens beyond its node's own address."""
    secrets = registry_secrets()

    async def __init__(self: Any, *arguments: Any) -> None:
        os.environ.update(secrets)
        bind_replica_port_to_node_address()
        if inspect.isawaitable(started := replica_class.__init__(self, *arguments)):  # type: ignore[misc]
            await started

    guarded = type(replica_class.__name__, (replica_class,), {"__init__": __init__})
    if hasattr(replica_class, "__serve_build_asgi_app__"):
        guarded = serve.ingress()(guarded)
    replicas: dict[str, Any] = {"num_replicas": scaling.min_replicas}
    if (scaling.max_replicas or 0) > scaling.min_replicas:
        autoscaling = {
            "min_replicas": scaling.min_replicas,
            "max_replicas": scaling.max_replicas,
            "target_ongoing_requests": scaling.target_requests,
            "upscale_delay_s": scaling.upscale_seconds,
            "downscale_delay_s": scaling.downscale_seconds,
        }
        replicas = {"autoscaling_config": autoscaling}
    return serve.deployment(
        guarded,
        ray_actor_options={
            "num_cpus": cpus if scaling.cpus is None else scaling.cpus,
            "num_gpus": gpus,
            "runtime_env": {"env_vars": {**tuning.REPLICA, **environment}},
        },
        max_ongoing_requests=max_ongoing,
        health_check_period_s=2,
        graceful_shutdown_wait_loop_s=0.5,
        logging_config=_NO_ACCESS_LOG,
        **replicas,
    )


def check_resources(service: Service) -> None:
    """Refuse replicas that cannot fit a cluster of fixed size, where Serve would wait for ever."""
    settings, resources = service.settings, ray.cluster_resources()
    voices = [inference for _, inference in service.voice_models]
    models = [*voices, *(inference for _, inference in service.markup_models)]
    models += [inference for _, inference in service.style_models]
    deployments = (settings.ingress, settings.front_end, *models)
    fraction = _synthesiser_fraction(service)
    needs = {
        "CPU": sum(scaling.min_replicas * (scaling.cpus or 0) for scaling in deployments)
        + sum(voice.min_replicas * fraction for voice in voices if voice.cpus is None),
        "GPU": sum(model.min_replicas * (model.gpus or 0) for model in models),
    }
    for name, need in needs.items():
        if need > (available := resources.get(name, 0)) + 1e-6:
            raise UsageError(f"the replicas ask for {need:g} {name}s, and there are {available:g}")


def _synthesiser_fraction(service: Service) -> float:
    """By default the voices together reserve half a CPU, and half a GPU if any."""
    return 0.5 / len(service.voice_models)


@contextlib.contextmanager
def serving(service: Service, port: int, host: str = HOST) -> Iterator[str]:
    """Run the graph within the block, and yield its URL. Needs a cluster."""
    # Serve has one HTTP address for a cluster, and stopping it would stop others' applications.
    if serve.status().proxies:
        raise UsageError("Ray Serve is already running on this cluster; stop it, or use another")
    try:
        serve.start(
            http_options={"host": host, "port": port},
            logging_config=_NO_ACCESS_LOG,
            controller_options={"runtime_env": {"env_vars": tuning.CONTROLLER}},
        )
        serve.run(build_graph(service), name=_APPLICATION)
        yield f"http://{format_address(host, port)}"
    finally:
        serve.shutdown()
