"""Whether a replica's model still works: after an error, and during a long call."""

import logging
import re
import time
import traceback
from collections.abc import Callable
from typing import Any, TypeVar

import torch

from intone_models.errors import DamagedModelError, InputError
from intone_serve.rollout.model_failure import ModelFailure

Result = TypeVar("Result")
# CUDA, cuBLAS, cuDNN and the CPU's allocator each say so in a RuntimeError of their own.
_NO_MEMORY = re.compile(r"out of memory|ALLOC(ATION)?_FAILED|can't allocate memory")
_log = logging.getLogger("ray.serve")


class Health:
    def __init__(self, stall_seconds: float) -> None:
        # Why the replica must be replaced. It never recovers.
        self.fault: str | None = None
        self._stall_seconds, self._is_busy, self._last_layer = stall_seconds, False, 0.0
        # A slow call goes on from layer to layer, however long it takes. A hung one does not.
        torch.nn.modules.module.register_module_forward_pre_hook(self._note_layer)

    def _note_layer(self, *_: object) -> None:
        self._last_layer = time.monotonic()

    def check_progress(self) -> None:
        """From any thread but the model's."""
        if self._is_busy and time.monotonic() - self._last_layer > self._stall_seconds:
            self.fault = f"the model's thread has made no progress for {self._stall_seconds:g} s"

    def watched(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """On the model's thread, as `attempt` is."""
        self._note_layer()
        self._is_busy = True
        try:
            return function(*arguments)
        finally:
            self._is_busy = False

    def attempt(
        self, work: Callable[..., Result], model: Any, *arguments: Any
    ) -> Result | InputError | ModelFailure:
        """A refusal is returned, since Ray would log a raised one, and it may quote the input."""
        if self.fault:
            return ModelFailure.ALREADY_BROKEN
        try:
            return work(model, *arguments)
        except Exception as error:
            if isinstance(error, InputError) and not isinstance(error, DamagedModelError):
                return error
            failure = ModelFailure.OUT_OF_MEMORY if _lacks_memory(error) else ModelFailure.ERROR
            # Not its message, which may quote the input.
            where = "".join(traceback.format_tb(error.__traceback__))
            _log.error(f"the model {failure.value}: {type(error).__name__} at\n{where}")
        # Only now that the error is gone are the tensors of its frames free.
        self._try_model(model)
        return ModelFailure.BROKE if self.fault else failure

    def _try_model(self, model: Any) -> None:
        """An error's type does not tell whether CUDA's context outlived it, but a trial does."""
        try:
            torch.cuda.empty_cache()
            model.warm_up()
        except Exception as error:
            # Others that share the device may hold its memory, and a new replica would not load.
            if not _lacks_memory(error):
                self.fault = f"the model no longer works: {type(error).__name__}: {error}"


def _lacks_memory(error: Exception) -> bool:
    is_named = isinstance(error, MemoryError | torch.OutOfMemoryError)
    return is_named or (isinstance(error, RuntimeError) and bool(_NO_MEMORY.search(str(error))))
