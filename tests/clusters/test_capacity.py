"""Which jobs a cluster can ever run."""

import pytest

from intone_platform.cluster import capacity
from intone_platform.cluster.capacity import find_capacity
from intone_platform.errors import UsageError
from intone_platform.training.recipe import EngineConfig
from intone_platform.training.resources import plan_workers


@pytest.fixture
def nodes(monkeypatch, tmp_path):
    """The running nodes of a cluster that is only described."""
    alive = {"head": {"memory": 1}}
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(capacity, "is_embedded", lambda: False)
    monkeypatch.setattr(capacity, "alive_nodes", lambda: alive)
    return alive


def test_gpus_that_an_autoscaler_would_add_count(nodes, monkeypatch):
    with pytest.raises(UsageError, match=r"never be scheduled: no node .* CPU.*INTONE_NODE_TYPES"):
        plan_workers(EngineConfig(), 1)
    monkeypatch.setenv("INTONE_NODE_TYPES", "[{CPU: 12, GPU: 2, nodes: 2}, {CPU: 64, nodes: 1}]")
    assert plan_workers(EngineConfig(), 4).bundle == {"CPU": 3, "GPU": 1}
    assert plan_workers(EngineConfig(), 8, least=2).gpu
    with pytest.raises(UsageError, match=r"5 GPU workers .* has 4 GPUs, even at its largest"):
        plan_workers(EngineConfig(), 5)


def test_a_worker_must_fit_on_one_node(nodes):
    nodes.update(a={"CPU": 3}, b={"CPU": 3})
    assert plan_workers(EngineConfig(threads=4), 2).bundle == {"CPU": 2}
    with pytest.raises(UsageError, match="never be scheduled: 3 workers of 4 threads"):
        plan_workers(EngineConfig(threads=4), 3)


@pytest.mark.parametrize("listed", ["8", "[{CPU: 1}]", "[{CPU: -1, nodes: 1}]", "[{"])
def test_a_wrong_list_of_nodes_is_refused(nodes, monkeypatch, listed):
    monkeypatch.setenv("INTONE_NODE_TYPES", listed)
    with pytest.raises(UsageError, match="INTONE_NODE_TYPES must be like"):
        find_capacity()
