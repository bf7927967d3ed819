"""Whether a replica's model still works: after an error, and during a long call."""

import logging
import re
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any, TypeVar

from intone_models.errors import DamagedModelError, InputError
from intone_models.onnx_graphs.session import activity_of
from intone_serve.rollout.model_failure import ModelFailure

Result = TypeVar("Result")
# CUDA, cuBLAS, cuDNN and the CPU's allocator each say so in a RuntimeError of their own.
_NO_MEMORY = re.compile(r"out of memory|ALLOC(ATION)?_FAILED|can't allocate memory")
# An ONNX graph shows no progress from within, so it gets the time of this many layers.
_LAYERS_IN_A_GRAPH = 10
_log = logging.getLogger("ray.serve")


class ModelHealth:
    def __init__(self, stall_seconds: float) -> None:
        # Why the replica must be replaced. It never recovers.
        self.fault: str | None = None
        self._stall_seconds, self._uses_torch = stall_seconds, False
        # When each thread that is in a call began it, or last began one of PyTorch's layers.
        self._last_progress: dict[threading.Thread, float] = {}

    def watch_torch(self) -> None:
        """A slow call goes on from layer to layer, however long it takes. A hung one does not."""
        import torch

        if not self._uses_torch:
            self._uses_torch = True
            torch.nn.modules.module.register_module_forward_pre_hook(self._record_progress)

    def _record_progress(self, *_: object) -> None:
        if (thread := threading.current_thread()) in self._last_progress:
            self._last_progress[thread] = time.monotonic()

    def check_progress(self) -> None:
        """Detect a hang."""
        for thread, last in self._last_progress.copy().items():
            graph = activity_of(thread)
            limit = self._stall_seconds * (_LAYERS_IN_A_GRAPH if graph.is_running else 1)
            if time.monotonic() - max(last, graph.since) > limit:
                self.fault = f"the model's thread has made no progress for {limit:g} s"

    def run_monitored(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Run on a model's thread, while `check_progress` watches for a hang from another."""
        self._last_progress[thread := threading.current_thread()] = time.monotonic()
        try:
            return function(*arguments)
        finally:
            del self._last_progress[thread]

    def run_guarded(
        self, work: Callable[..., Result], model: Any, *arguments: Any
    ) -> Result | InputError | ModelFailure:
        """Run on the model's thread, and test the model after any unexpected error.

        An `InputError` is returned, since Ray would log a raised one, and it may quote the input.
        """
        if self.fault:
            return ModelFailure.ALREADY_BROKEN
        try:
            return work(model, *arguments)
        except Exception as error:
            if isinstance(error, InputError) and not isinstance(error, DamagedModelError):
                return error
            failure = ModelFailure.OUT_OF_MEMORY if _is_out_of_memory(error) else ModelFailure.ERROR
            # Log no message, since it may quote the input.
            stack = "".join(traceback.format_tb(error.__traceback__))
            _log.error(f"the model {failure.value}: {type(error).__name__} at\n{stack}")
        # Test outside the `except` block, where the traceback's tensors have been freed.
        self._self_test(model)
        return ModelFailure.BROKE if self.fault else failure

    def _self_test(self, model: Any) -> None:
        """An error's type does not show whether CUDA's context survived. A test input does."""
        try:
            if self._uses_torch:
                import torch

                torch.cuda.empty_cache()
            model.warm_up()
        except Exception as error:
            # Processes that share the device may hold its memory, and a new replica would not load.
            if not _is_out_of_memory(error):
                self.fault = f"the model no longer works: {type(error).__name__}: {error}"


def _is_out_of_memory(error: Exception) -> bool:
    return isinstance(error, MemoryError) or (
        isinstance(error, RuntimeError) and bool(_NO_MEMORY.search(str(error)))
    )
