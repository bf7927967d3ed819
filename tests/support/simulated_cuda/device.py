"""A simulated CUDA device: tensors that say they are on cuda:0, and hold their values on the CPU.

    with simulated_cuda() as findings, torch.autocast("cuda", torch.bfloat16):
        model.to(GPU)(batch.to(GPU))
    print(findings.round_trips)

PyTorch applies CUDA's own autocast rules to these tensors. There is no backward pass, which needs
a real CUDA context, and no NCCL or bitsandbytes. Intone's fused ops run their CPU back end. It
sets private switches of PyTorch that cannot be set back, so it needs a process of its own.
"""

import contextlib
from unittest.mock import patch

import torch
import torch._dynamo  # Its first import would otherwise come inside the modes.
from torch.nn import functional
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode, return_and_correct_aliasing

from support.simulated_cuda.rules import Findings, aten, check_function, check_op, tensors_in

GPU, CPU = torch.device("cuda", 0), torch.device("cpu")
# These choose a CUDA kernel before they reach the dispatcher.
_RUN_ON_THE_CPU = (
    torch.lstm,
    torch.rms_norm,
    functional.rms_norm,
    functional.ctc_loss,
    functional.scaled_dot_product_attention,
)
_PRODUCTS = {aten.convolution, aten.mm, aten.addmm, aten.bmm, aten.baddbmm}
_Generator, _move_module = torch.Generator, torch.nn.Module.to


class GpuTensor(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    @staticmethod
    def __new__(cls, on_cpu):
        tensor = torch.Tensor._make_wrapper_subclass(
            cls,
            on_cpu.shape,
            on_cpu.stride(),
            on_cpu.storage_offset(),
            dtype=on_cpu.dtype,
            device=GPU,
        )
        tensor.on_cpu = on_cpu
        return tensor

    @classmethod
    def __torch_dispatch__(cls, op, types, args=(), kwargs=None):
        return _run(op, args, kwargs or {})

    def tolist(self):
        return self.detach().cpu().tolist()

    def __repr__(self):
        return f"GpuTensor({self.on_cpu})"

    # With these two, `Module.to` swaps a parameter in place, as it keeps its identity on CUDA.
    def __tensor_flatten__(self):
        return ["on_cpu"], None

    @staticmethod
    def __tensor_unflatten__(inner, *_):
        return GpuTensor(inner["on_cpu"])


def _map(function, value):
    """Over the tensors in nested arguments. PyTorch's `tree_map` is several times slower."""
    if isinstance(value, torch.Tensor):
        return function(value)
    if type(value) in (list, tuple):
        return type(value)(_map(function, item) for item in value)
    if isinstance(value, dict):
        return {key: _map(function, item) for key, item in value.items()}
    return value


def _run(op, args, kwargs):
    """Run an op on the values, and put its results on the device where CUDA would."""
    asked = kwargs.get("device")
    on_gpu = asked.type == "cuda" if asked else any(x.is_cuda for x in tensors_in(args, kwargs))
    cpu_args, cpu_kwargs = _map(lambda x: getattr(x, "on_cpu", x), (args, kwargs))
    if asked and on_gpu:
        cpu_kwargs["device"] = CPU
    is_product = op.overloadpacket in _PRODUCTS
    if is_product and all(x.dtype == torch.bfloat16 for x in tensors_in(args, kwargs)):
        # Tensor cores add in single precision too, and most CPUs are slow in bfloat16.
        result = op(*_map(torch.Tensor.float, cpu_args), **cpu_kwargs).bfloat16()
    else:
        result = op(*cpu_args, **cpu_kwargs)
    if op.overloadpacket is aten.copy_:
        return args[0]
    if not on_gpu or result is None:
        return result
    result = _map(GpuTensor, result)
    if op.is_view or op._schema.is_mutable:
        return return_and_correct_aliasing(op, args, kwargs, result)
    return result


class _Ops(TorchDispatchMode):
    def __init__(self, findings):
        super().__init__()
        self.findings = findings

    def __torch_dispatch__(self, op, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        asked = kwargs.get("device")
        if not (asked and asked.type == "cuda") and not any(
            x.is_cuda for x in tensors_in(args, kwargs)
        ):
            return op(*args, **kwargs)
        check_op(self.findings, op, args, kwargs)
        return _run(op, args, kwargs)


class _Functions(TorchFunctionMode):
    def __init__(self, findings):
        super().__init__()
        self.findings = findings

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        check_function(self.findings, function, args, kwargs)
        if function not in _RUN_ON_THE_CPU or not args[0].is_cuda:
            return function(*args, **kwargs)
        is_cast = function is functional.scaled_dot_product_attention
        is_cast &= torch.is_autocast_enabled("cuda")

        def download(x):
            is_lowered = is_cast and x.is_floating_point()
            return x.to(CPU, torch.get_autocast_dtype("cuda") if is_lowered else x.dtype)

        with self.findings.uncounted():
            args, kwargs = _map(download, (args, kwargs))
            return _map(lambda x: x.to(GPU), function(*args, **kwargs))


class _GpuGenerator(_Generator):
    device = GPU


class _EitherGenerator(_Generator):
    def __new__(cls, device="cpu"):
        return _GpuGenerator() if torch.device(device).type == "cuda" else _Generator()


def _move_unless_there(module, *args, **kwargs):
    """Swapping a parameter fails once a graph holds it. On CUDA nothing would be moved."""
    device, dtype, *_ = torch._C._nn._parse_to(*args, **kwargs)
    is_there = all(x.is_cuda for x in (*module.parameters(), *module.buffers()))
    if device and device.type == "cuda" and dtype is None and is_there:
        return module
    return _move_module(module, *args, **kwargs)


_PATCHES = {
    "torch.Generator": _EitherGenerator,
    "torch.nn.Module.to": _move_unless_there,
    "torch.cuda._lazy_init": lambda: None,
    "torch.cuda.current_device": lambda: 0,
    "torch.cuda.get_device_capability": lambda *args, **kwargs: (8, 9),
    "torch.cuda.is_bf16_supported": lambda *args, **kwargs: True,
    "torch.cuda.is_current_stream_capturing": lambda: False,
    "torch.cuda.amp.common.amp_definitely_not_available": lambda: False,
}


@contextlib.contextmanager
def simulated_cuda():
    """Raises `GpuError` for what a real device would refuse, even if the caller caught that."""
    torch._C._ensureCUDADeviceGuardSet()
    torch._C._set_only_lift_cpu_tensors(True)
    findings = Findings()
    with contextlib.ExitStack() as stack:
        for name, replacement in _PATCHES.items():
            stack.enter_context(patch(name, replacement))
        stack.enter_context(torch.backends.cudnn.flags(enabled=False))
        stack.enter_context(torch.autograd.set_multithreading_enabled(False))
        with _Functions(findings), _Ops(findings):
            yield findings
    if findings.errors:
        raise findings.errors[0]
