"""`intone doctor --gpu` with its checks on the CPU: `python -m support.gpu_doctor ARGUMENTS`.

Ray needs no real GPU to count one. The first that it finds is held, as by another job.
"""

import ctypes
import dataclasses
import os
import signal
from functools import partial

import pytest

from intone_jobs.doctor.gpu import kernels
from intone_jobs.doctor.gpu.results import Check, Outcome
from support.kernels import interpret_triton


def interpreted_kernel(device, name):
    compared = kernels.KERNELS[name].shapes.compared
    shapes = kernels.Shapes(compared[:1], (1, 1, 8) if len(compared[0]) == 3 else (4, 8))
    with pytest.MonkeyPatch.context() as patch:
        interpret_triton(patch)
        return kernels.check_kernel(device, name, shapes)


def name_process(device):
    return Outcome(os.environ.get("CUDA_VISIBLE_DEVICES", ""), {"pid": os.getpid()})


def raise_error(device):
    raise RuntimeError("CUDA error: an illegal memory access was encountered")


def crash(device):
    os.kill(os.getpid(), signal.SIGKILL)


def hang(device):
    # As a stuck call into a driver may, this keeps the interpreter's lock.
    ctypes.PyDLL(None).sleep(600)


def main():
    from ray.util.placement_group import placement_group

    from intone_jobs.cli import app
    from intone_jobs.doctor.gpu import job
    from support import gpu_doctor

    plan_checks, check_gpus = job.plan_checks, job.check_gpus

    def on_the_cpu(recipes):
        plan = plan_checks(recipes)
        checks = [
            Check("crash", gpu_doctor.crash),
            Check("oscilla", partial(gpu_doctor.interpreted_kernel, name="oscilla")),
            *(check for check in plan.on_each_node if check.name in recipes),
        ]
        usable = Check("driver", gpu_doctor.name_process)
        return dataclasses.replace(plan, device_type="cpu", usable=usable, on_each_node=checks)

    def beside_another_job(*arguments):
        assert placement_group([{"GPU": 1}]).wait(60)
        return check_gpus(*arguments)

    job.plan_checks, job.check_gpus = on_the_cpu, beside_another_job
    app.main()


if __name__ == "__main__":
    main()
