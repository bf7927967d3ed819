"""Run a graph on the CPU."""

import math
import threading
import time
import weakref
from typing import Any, NamedTuple

import numpy as np
import onnxruntime

from intone_models.onnx_graphs.graph import Graph

_FATAL_ONLY = 4
# ONNX Runtime keeps the memory of its largest run. After inputs of this size, it gives it back.
_LARGE_INPUT_BYTES = 12 << 20


class Activity(NamedTuple):
    is_running: bool = False
    # The monotonic time at which a graph last began or ended.
    since: float = -math.inf


_activities = weakref.WeakKeyDictionary[threading.Thread, Activity]()


def activity_of(thread: threading.Thread) -> Activity:
    return _activities.get(thread, Activity())


class Session:
    """Several threads may call it at once."""

    def __init__(self, graph: Graph, threads: int = 1) -> None:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = threads, _FATAL_ONLY
        # Its optimiser takes longer than a sentence, and finds little in these graphs.
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
        # It would keep a plan of its memory for every length that it has seen.
        options.enable_mem_pattern = False
        # Idle threads would otherwise spin between graphs, on cores that other processes need.
        options.add_session_config_entry("session.force_spinning_stop", "1")
        constants = graph.large_constants()
        values = list(map(onnxruntime.OrtValue.ortvalue_from_numpy, constants.values()))
        options.add_external_initializers(list(constants), values)
        self._session = onnxruntime.InferenceSession(
            graph.serialise(is_whole=False), options, ["CPUExecutionProvider"], enable_fallback=0
        )

    def __call__(self, **inputs: np.ndarray) -> Any:
        """The outputs, in the order in which the graph was given them."""
        _activities[thread := threading.current_thread()] = Activity(True, time.monotonic())
        options = onnxruntime.RunOptions()
        if sum(array.nbytes for array in inputs.values()) > _LARGE_INPUT_BYTES:
            options.add_run_config_entry("memory.enable_memory_arena_shrinkage", "cpu:0")
        try:
            return self._session.run(None, inputs, options)
        except Exception as error:
            if "Failed to allocate" in str(error) or "bad_alloc" in str(error):
                raise MemoryError("ONNX Runtime is out of memory") from None
            raise
        finally:
            _activities[thread] = Activity(False, time.monotonic())
