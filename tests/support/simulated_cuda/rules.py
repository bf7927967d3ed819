"""What a real CUDA device refuses, and what makes the host wait for it: a round trip."""

import contextlib
import sys
from collections import Counter

import torch
from torch.nn import functional

aten = torch.ops.aten
_COPIES = {aten._to_copy, aten.copy_}
_INDEXING = {aten.index, aten.index_put, aten.index_put_, aten._index_put_impl_}
# The host needs a value, or the size of the result.
_WAITING = {
    *(aten._local_scalar_dense, aten.is_nonzero, aten.equal, aten.nonzero, aten.masked_select),
    *(aten._unique2, aten.unique_dim, aten.unique_consecutive, aten.bincount),
}
# With every `fft_*`. Autocast leaves their inputs as they are.
_NOT_IN_BFLOAT16 = {"stft", "istft", "complex", "polar", "view_as_complex"}


class GpuError(RuntimeError):
    pass


class Findings:
    def __init__(self):
        self.errors, self.round_trips = [], Counter()

    def refuse(self, reason):
        self.errors.append(GpuError(f"{reason}, at {_place()}"))
        raise self.errors[-1]

    def count(self, cause, times=1):
        self.round_trips[f"{_place()} {cause}"] += times

    @contextlib.contextmanager
    def uncounted(self):
        before = self.round_trips.copy()
        yield
        self.round_trips = before


def _place():
    """The innermost line of Intone that is running."""
    frame = sys._getframe()
    while frame and not frame.f_globals.get("__name__", "").startswith("intone_"):
        frame = frame.f_back
    return f"{frame.f_globals['__name__']}:{frame.f_lineno}" if frame else "outside Intone"


def tensors_in(args, kwargs):
    for value in (*args, *kwargs.values()):
        for item in value if isinstance(value, list | tuple) else [value]:
            if isinstance(item, torch.Tensor):
                yield item


def check_op(findings, op, args, kwargs):
    """For an ATen op that takes a tensor on the device, or makes one."""
    kind = op.overloadpacket
    if kind in _COPIES:
        _check_copy(findings, kind, args, kwargs)
        return
    if kind in _INDEXING and args[0].is_cuda:
        indices = [index for index in args[1] if index is not None]
        # One mask and one number from the host become `masked_fill`.
        is_fill = kind is not aten.index and args[2].is_cpu and len(indices) == 1
        for index in indices:
            if index.is_cpu:
                findings.count("index from the host")
            elif index.dtype == torch.bool and not is_fill:
                findings.count("boolean index")
        args = args[:1] + args[2:]
    given = list(tensors_in(args, kwargs))
    if any(x.is_cuda for x in given):
        # A number on the host may join in, but may not be written to.
        is_written = op._schema.is_mutable and given[0].is_cpu
        if is_written or any(x.is_cpu and x.ndim for x in given):
            findings.refuse(f"{op} mixes devices")
    if kind in _WAITING or (kind is aten.repeat_interleave and kwargs.get("output_size") is None):
        findings.count("value" if kind is aten._local_scalar_dense else kind.__name__)


def _check_copy(findings, kind, args, kwargs):
    if kind is aten.copy_:
        source, target, non_blocking = args[1], args[0].device, args[2:] == (True,)
    else:
        source, non_blocking = args[0], kwargs.get("non_blocking")
        target = kwargs.get("device") or source.device
    if source.is_cuda and target.type == "cpu":
        findings.count("download")
    elif source.is_cpu and target.type == "cuda" and not non_blocking:
        findings.count("upload")


def check_function(findings, function, args, kwargs):
    """For any call of PyTorch's Python interface, on any device."""
    name = getattr(function, "__name__", "")
    if (generator := kwargs.get("generator")) is not None:
        device = torch.device(kwargs.get("device") or getattr(args[0], "device", "cpu"))
        if generator.device.type != device.type:
            findings.refuse(f"{name} mixes devices: its generator is on {generator.device}")
    if name in ("numpy", "__array__") and (args[0].is_cuda or args[0].dtype == torch.bfloat16):
        findings.refuse(f"NumPy cannot take {args[0].dtype} on {args[0].device}")
    is_complex = name in _NOT_IN_BFLOAT16 or name.startswith("fft_")
    if is_complex and any(x.dtype == torch.bfloat16 for x in tensors_in(args, kwargs)):
        findings.refuse(f"{name} has no bfloat16 kernel")
    if function is functional.ctc_loss and args[0].is_cuda:
        # It needs both lengths on the host, and then waits for their copies to the device.
        findings.count("ctc_loss", 1 + sum(x.is_cuda for x in tensors_in(args[2:], kwargs)))
    elif name in ("lstm", "rms_norm", "scaled_dot_product_attention"):
        given = list(tensors_in(args, kwargs))
        if len({x.device.type for x in given}) > 1:
            findings.refuse(f"{name} mixes devices")
        has_graph = torch.is_grad_enabled() and any(x.requires_grad for x in given)
        if name == "lstm" and args[0].is_cuda and has_graph and not args[6]:
            findings.refuse("cuDNN has no backward pass for an LSTM in evaluation mode")
