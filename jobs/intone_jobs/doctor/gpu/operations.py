"""One operation from each CUDA library that the models use, against float64 on the CPU."""

from collections.abc import Callable

import torch
from torch import Tensor

from intone_jobs.doctor.gpu.measuring import checked_error, describe_rate, median_seconds
from intone_jobs.doctor.gpu.results import Outcome

# By default cuDNN rounds a convolution's inputs to TensorFloat-32.
_TOLERANCE = 5e-3
_OPERATIONS: dict[str, Callable[[Tensor], Tensor]] = {
    # cuBLAS
    "matrix product": lambda x: x @ x.mT,
    # cuDNN
    "convolution": lambda x: torch.conv1d(x, x[..., :5].contiguous(), padding=2),
    # cuFFT, and NVRTC, which compiles the magnitude of a complex number when it is first used.
    "spectrum": lambda x: torch.fft.rfft(x).abs(),
}


def check_operations(device: torch.device, copied_bytes: int = 256 << 20) -> Outcome:
    x = torch.randn(8, 32, 256, generator=torch.Generator().manual_seed(0))
    error = max(
        checked_error(f"the {name}", operation(x.to(device)), operation(x.double()), _TOLERANCE)
        for name, operation in _OPERATIONS.items()
    )
    source, target = (torch.ones(copied_bytes // 4, device=device) for _ in range(2))
    rate = 2 * copied_bytes / median_seconds(lambda: target.copy_(source), device) / 1e9
    return Outcome(
        f"{', '.join(_OPERATIONS)}: error {error:.0e}; a copy moves {describe_rate(rate)}",
        {"error": error, "gigabytes_per_second": rate},
    )
