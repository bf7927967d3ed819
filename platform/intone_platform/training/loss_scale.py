"""Dynamic loss scaling, without which fp16's small gradients would round to zero.

DeepSpeed's own, under autocast and ZeRO, never lowers its scale after an overflow and clips
gradients that are still scaled. Here each gradient is unscaled as it reaches its float32
parameter, so DeepSpeed sees only true ones.
"""

from collections.abc import Callable, Iterable

from pydantic import BaseModel
from torch import Tensor, nn

_LOWEST, _HIGHEST = 2.0**-8, 2.0**24
_STEPS_BEFORE_DOUBLING = 2000


class LossScale(BaseModel):
    """One optimiser's loss scale. It is the same on every worker, and is saved in checkpoints."""

    value: float = 2.0**16
    steps_since_change: int = 0

    def unscale_gradients_of(self, parameters: Iterable[nn.Parameter]) -> None:
        def unscaled(gradient: Tensor) -> Tensor:
            return gradient / self.value

        for parameter in parameters:
            parameter.register_hook(unscaled)

    def retry_on_overflow(self, update: Callable[[float], bool]) -> bool:
        """Call `update(scale)`, halving the scale until it is applied. Returns whether it was."""
        initial = self.value
        while not update(self.value):
            if self.value <= _LOWEST:
                # The scale was not the cause.
                self.value = initial
                return False
            self.value /= 2
        # One extreme batch must not leave a scale that takes thousands of steps to recover.
        self.value = max(self.value, initial / 2)
        self.steps_since_change = self.steps_since_change + 1 if self.value == initial else 0
        if self.steps_since_change >= _STEPS_BEFORE_DOUBLING:
            self.value, self.steps_since_change = min(2 * self.value, _HIGHEST), 0
        return True
