"""The files that launch clusters, against the schemas of Ray and of Kubernetes."""

import copy
import json
import os
import re
import shlex
import tomllib
from pathlib import Path

import kubernetes_validate
import pytest
import ray
import torch
import typer.main
import yaml
from ray.autoscaler._private import util as launcher
from ray.autoscaler._private.command_runner import DockerCommandRunner
from ray.autoscaler.v2.instance_manager.config import AutoscalingConfig
from ray.runtime_env import RuntimeEnv
from ray.scripts.scripts import start
from ray.serve.schema import ServeDeploySchema

from intone_jobs.cli.app import app
from intone_jobs.doctor.gpu.nvidia import MIN_DRIVERS
from intone_jobs.train.planning import find_recipe
from intone_platform.cluster import capacity
from intone_serve.settings import Settings

ROOT = Path(__file__).parents[2]
JOB, SERVICE, LAUNCHER = (
    yaml.safe_load((ROOT / name).read_text())
    for name in ("kuberay/ray-job.yaml", "kuberay/ray-service.yaml", "cluster.yaml")
)


def test_the_launcher_file_fits_rays_schema_and_opens_nothing():
    config = launcher.prepare_config(copy.deepcopy(LAUNCHER))
    launcher.validate_config(config)
    assert config["head_setup_commands"] == config["worker_setup_commands"] == []
    assert config["provider"]["use_internal_ips"]
    assert config["auth_mode"] == "token"
    types = {
        name: node_type["node_config"] for name, node_type in config["available_node_types"].items()
    }
    assert [name for name, node_type in types.items() if "InstanceMarketOptions" in node_type] == [
        "gpu"
    ]
    for node_type in types.values():
        [interface] = node_type["NetworkInterfaces"]
        assert interface["Groups"] and interface["AssociatePublicIpAddress"] is False
    [head], [worker] = (config[f"{role}_start_ray_commands"] for role in ("head", "worker"))
    assert start.make_context("start", shlex.split(worker)[2:]).params["address"]
    assert (
        start.make_context("start", shlex.split(head)[2:]).params["dashboard_host"] == "127.0.0.1"
    )


class FakeSshRunner:
    """In place of the launcher's SSH: a machine with NVIDIA's container toolkit."""

    ssh_user, cluster_name = "ubuntu", "intone"

    def __init__(self, has_gpu):
        self.has_gpu, self.commands = has_gpu, []

    def run(self, command, **options):
        self.commands.append(command)
        if command == "nvidia-smi" and not self.has_gpu:
            raise OSError("no devices were found")
        answers = {
            "command -v": "/usr/bin/docker",
            ".Config.Env": json.dumps(["PATH=/usr/bin"]),
            ".Runtimes": "map[nvidia:{nvidia-container-runtime []} runc:{runc []}]",
            "meminfo": f"MemAvailable: {30 << 20} kB",
        }
        return next((text for key, text in answers.items() if key in command), "").encode()


@pytest.mark.parametrize("kind", LAUNCHER["available_node_types"])
def test_the_launcher_shows_gpus_to_the_containers_of_gpu_nodes_alone(kind):
    has_gpu = "GPU" in LAUNCHER["available_node_types"][kind]["resources"]
    docker = AutoscalingConfig(copy.deepcopy(LAUNCHER), skip_content_hash=True).get_docker_config(
        kind
    )
    runner = DockerCommandRunner(
        docker,
        **dict.fromkeys(("node_id", "provider", "process_runner", "use_internal_ip")),
        log_prefix="",
        cluster_name="intone",
        auth_config=LAUNCHER["auth"],
    )
    runner.ssh_command_runner = host = FakeSshRunner(has_gpu)
    runner.run_init(as_head=kind == LAUNCHER["head_node_type"], file_mounts={}, sync_run_yet=True)
    [words] = (shlex.split(line) for line in host.commands if line.startswith("docker run"))
    for_gpus = {"--runtime=nvidia", "NVIDIA_VISIBLE_DEVICES=all", "memlock=-1:-1"}
    assert for_gpus & set(words) == (for_gpus if has_gpu else set())
    assert {"--env-file", "nofile=65536:65536"} <= set(words)
    # Docker's own 64 MB would be too little for NCCL.
    [shared] = re.findall(r"--shm-size=([\d.]+)b", " ".join(words))
    assert float(shared) > 8 << 30


def test_on_kubernetes_only_the_device_plugin_gives_out_gpus():
    image = re.sub(r"^#.*", "", (ROOT / "Dockerfile").read_text(), flags=re.M)
    assert "NVIDIA_VISIBLE_DEVICES" not in image + json.dumps([JOB, SERVICE])
    assert "NVIDIA_DRIVER_CAPABILITIES=compute,utility" in image


@pytest.mark.skipif(not torch.version.cuda, reason="this PyTorch is built without CUDA")
def test_the_docs_name_the_driver_and_the_gpus_of_the_pinned_wheels():
    if (
        f"torch=={torch.__version__.partition('+')[0]}\n"
        not in (ROOT / "constraints.txt").read_text()
    ):
        pytest.skip("this is not the pinned PyTorch")
    driver = MIN_DRIVERS[int(torch.version.cuda.partition(".")[0])]
    for name in (
        "docs/reference/gpus.md",
        "docs/setup.md",
        "Dockerfile",
        "cluster.yaml",
        "kuberay/ray-job.yaml",
    ):
        assert f"{driver} or later" in (ROOT / name).read_text(), name
    page = (ROOT / "docs/reference/gpus.md").read_text()
    assert f"CUDA {torch.version.cuda}" in page
    assert ", ".join(torch.cuda.get_arch_list()) in page


def test_each_instance_fits_the_schema_of_ec2():
    import botocore.session
    from botocore.validate import validate_parameters

    model = botocore.session.get_session().get_service_model("ec2").operation_model("RunInstances")
    for node_type in LAUNCHER["available_node_types"].values():
        validate_parameters(
            node_type["node_config"] | {"MinCount": 1, "MaxCount": 1}, model.input_shape
        )


def test_a_job_on_the_launched_head_knows_the_nodes_to_come(tmp_path, monkeypatch):
    (tmp_path / "ray_bootstrap_config.yaml").write_text(yaml.safe_dump(LAUNCHER))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(capacity, "is_embedded", lambda: False)
    monkeypatch.setattr(capacity, "alive_nodes", lambda: {"head": {}, "a": {"CPU": 8, "GPU": 1}})
    largest = capacity.find_capacity()
    assert (largest.total("GPU"), largest.total("CPU"), largest.can_grow) == (
        16,
        16 * 8 + 8 * 16,
        True,
    )


@pytest.mark.parametrize(
    "cluster_spec", [JOB["spec"]["rayClusterSpec"], SERVICE["spec"]["rayClusterConfig"]]
)
def test_a_kuberay_cluster_has_valid_pods_a_token_and_its_true_size(cluster_spec):
    assert cluster_spec["authOptions"] == {"mode": "token"}
    assert cluster_spec["rayVersion"] == ray.__version__
    head, groups = cluster_spec["headGroupSpec"], cluster_spec["workerGroupSpecs"]
    for group in (head, *groups):
        pod = {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "a"}, **group["template"]}
        kubernetes_validate.validate(pod, kubernetes_validate.utils.latest_version(), strict=True)
        start.make_context("start", [f"--{k}={v}" for k, v in group["rayStartParams"].items()])
    settings = {
        variable["name"]: variable["value"]
        for variable in head["template"]["spec"]["containers"][0]["env"]
    }
    expected = []
    for group in groups:
        limits = group["template"]["spec"]["containers"][0]["resources"]["limits"]
        kinds = {"CPU": limits["cpu"], "GPU": limits.get("nvidia.com/gpu")}
        expected.append(
            {k: int(v) for k, v in kinds.items() if v} | {"nodes": group["maxReplicas"]}
        )
    assert yaml.safe_load(settings["INTONE_NODE_TYPES"]) == expected


def test_the_ray_job_runs_a_command_that_exists():
    RuntimeEnv(**yaml.safe_load(JOB["spec"]["runtimeEnvYAML"]))
    program, supervise, _, train, *arguments = shlex.split(JOB["spec"]["entrypoint"])
    commands = typer.main.get_command(app).commands
    assert (program, supervise in commands) == ("intone", True)
    options = commands[train].make_context(train, arguments).params
    assert find_recipe(options["recipe"]) and options["job_id"]


def test_the_ray_service_fits_serves_schema_and_ours():
    [application] = ServeDeploySchema(
        **yaml.safe_load(SERVICE["spec"]["serveConfigV2"])
    ).applications
    assert application.import_path == "intone_serve.graph:build"
    assert not Settings.model_validate(application.args).allow_unauthenticated


def test_the_image_gets_every_package_and_extra_that_it_names():
    project, text = (
        tomllib.loads((ROOT / "pyproject.toml").read_text()),
        (ROOT / "Dockerfile").read_text(),
    )
    copied = {name for line in re.findall(r"^COPY (.*) \S+$", text, re.M) for name in line.split()}
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    assert {package.partition("/")[0] for package in packages} <= copied <= set(os.listdir(ROOT))  # noqa: PTH208
    assert copied == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.M))
    assert set(re.findall(r"--extra (\w+)", text)) == {
        *project["project"]["optional-dependencies"]
    } - {"dev"}
