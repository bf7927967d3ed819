"""Config files and keys, which need no cluster."""

from pathlib import Path

import pytest
import yaml
from ray.serve.schema import ServeDeploySchema

from intone_platform.errors import UsageError
from intone_serve.graph import build
from intone_serve.http.keys import check_exposure, read_digests
from intone_serve.settings import ConfigFile, Settings

SHIPPED = Path(__file__).parents[2] / "serve.yaml"


def test_the_shipped_file_suits_both_ray_and_intone():
    [theirs] = ServeDeploySchema(**yaml.safe_load(SHIPPED.read_text())).applications
    assert ConfigFile.read(SHIPPED).applications[0].args == Settings(**theirs.args)


def test_each_stage_gets_its_own_replicas_and_resources(cluster, bundle):
    settings = Settings(
        models=["starter", {"ref": str(bundle), "gpus": 0.25, "max_replicas": 8}],
        synthesiser={"cpus": 2, "min_replicas": 2},
        front_end={"min_replicas": 3},
        markup={"min_replicas": 4},
    )
    ingress = build(settings)._bound_deployment
    _, front_end, synthesisers, [writer], [_] = ingress.init_args
    assert writer._bound_deployment.num_replicas == 4
    first, second = (application._bound_deployment for application in synthesisers)
    assert [d.num_replicas for d in (ingress, front_end._bound_deployment, first)] == [1, 3, 2]
    autoscaling = second._deployment_config.autoscaling_config
    assert (autoscaling.min_replicas, autoscaling.max_replicas) == (2, 8)
    assert [second.ray_actor_options[name] for name in ("num_cpus", "num_gpus")] == [2, 0.25]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("applications: [{args: {limit: {}}}]", "applications.0.args.limit: unknown key"),
        ("applications: [{deployments: []}]", "deployments: unknown key"),
        ("applications: [{args: {ingress: {min_replicas: 2, max_replicas: 1}}}]", "is below"),
        ("applications: [{args: {models: []}}]", "at least 1"),
        ("http_options: {port: 1, port: 2}", "given twice"),
        ("- a", "must be a YAML mapping"),
    ],
)
def test_a_wrong_file_names_its_fault(tmp_path, text, message):
    (tmp_path / "serve.yaml").write_text(text)
    with pytest.raises(UsageError, match=message):
        ConfigFile.read(tmp_path / "serve.yaml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_key_file_reads_like_the_variable_however_it_was_saved(tmp_path, monkeypatch, encoding):
    monkeypatch.setenv("INTONE_API_KEY", "one, two")
    expected = read_digests(None)
    monkeypatch.delenv("INTONE_API_KEY")
    (tmp_path / "keys").write_bytes("# Product\r\none \r\n\r\ntwo".encode(encoding))
    assert read_digests(tmp_path / "keys") == expected
    assert len(set(expected)) == 2


def test_a_file_with_no_key_does_not_leave_the_service_open(tmp_path):
    (tmp_path / "keys").write_text("\n")
    for name, message in (("keys", "holds no API key"), ("absent", "cannot read")):
        with pytest.raises(UsageError, match=message):
            read_digests(tmp_path / name)


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "example.invalid"])
def test_beyond_loopback_takes_a_key_or_the_flag(host):
    with pytest.raises(UsageError, match="open to the network"):
        check_exposure(host, (), allowed=False)
    for arguments in ((host, [b"key"], False), (host, (), True), ("::1", (), False)):
        check_exposure(*arguments)
