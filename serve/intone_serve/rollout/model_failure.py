"""What a model's replica answers in place of a result, when the fault is not the caller's.

An exception would not do: to unpickle one of PyTorch's, the ingress would have to import it.
"""

from enum import Enum


class ModelFailure(Enum):
    # After these two, the model still works.
    ERROR = "raised an error"
    OUT_OF_MEMORY = "ran out of memory"
    BROKE = "broke during the call"
    ALREADY_BROKEN = "was already broken"
