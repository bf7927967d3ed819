"""Small mistakes, each of which the simulated device must notice."""

import contextlib

import torch

from support.simulated_cuda.device import GPU, simulated_cuda


def _caught(x):
    with contextlib.suppress(RuntimeError):
        x + torch.ones(4, 4)


def _lstm(x, is_training):
    return torch.nn.LSTM(4, 4).to(GPU).train(is_training)(x)


# Of x [4, 4] on the device, under autocast, where x @ x is bfloat16.
FAULTS = {
    "add": (lambda x: x + torch.ones(4), "mixes devices"),
    "cat": (lambda x: torch.cat([x, torch.ones(4, 4)]), "mixes devices"),
    "module": (lambda x: torch.nn.Linear(4, 4)(x), "mixes devices"),
    "index": (lambda x: torch.ones(4)[x[0].long()], "mixes devices"),
    "lstm": (lambda x: torch.nn.LSTM(4, 4)(x), "mixes devices"),
    "generator": (lambda x: torch.rand(1, device=GPU, generator=torch.Generator()), "generator"),
    "caught": (_caught, "mixes devices"),
    "numpy": (lambda x: x.numpy(), "NumPy cannot take torch.float32 on cuda"),
    "numpy-bf16": (lambda x: (x @ x).cpu().numpy(), "NumPy cannot take torch.bfloat16 on cpu"),
    "fft": (lambda x: torch.fft.rfft(x @ x), "fft_rfft has no bfloat16"),
    "stft": (lambda x: torch.stft(x @ x, 2, 1, return_complex=True), "stft has no bfloat16"),
    "complex": (lambda x: torch.complex(x @ x, x @ x), "complex has no bfloat16"),
    "polar": (lambda x: torch.polar(x @ x, x @ x), "polar has no bfloat16"),
    "frozen-lstm": (lambda x: _lstm(x, False), "evaluation mode"),
}
ROUND_TRIPS = {
    "item": (lambda x: x.sum().item(), 1),
    "int": (lambda x: int(x.sum()), 1),
    "if": (lambda x: bool(x.any()), 1),
    "tolist": (lambda x: x.tolist(), 1),
    "cpu": (lambda x: (x.cpu(), x.cpu()), 2),
    "mask": (lambda x: x[x > 0], 1),
    "nonzero": (lambda x: x.nonzero(), 1),
    "list": (lambda x: torch.tensor([1, 2], device=GPU), 1),
    "new_tensor": (lambda x: x.new_tensor(1.0), 1),
    "upload": (lambda x: torch.ones(4).to(x), 1),
    "host-index": (lambda x: x[torch.arange(2)], 1),
    "repeat": (lambda x: x.repeat_interleave(x[0].long(), 0), 1),
    "queued-upload": (lambda x: torch.ones(4).to(GPU, non_blocking=True), 0),
    "arithmetic": (lambda x: torch.fft.rfft((x @ x).float()) * torch.tensor(2.0), 0),
}


def make(name):
    """Returns the number of round trips."""
    with simulated_cuda() as findings, torch.autocast("cuda", torch.bfloat16):
        (FAULTS | ROUND_TRIPS)[name][0](torch.ones(4, 4, device=GPU))
    return findings.round_trips.total()


def ask_the_hub_and_hide_the_error():
    import huggingface_hub

    with contextlib.suppress(Exception):
        huggingface_hub.hf_hub_download("nobody/nothing", "config.json")
