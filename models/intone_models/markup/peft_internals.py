"""The one private name of peft that Intone uses. test_peft_internals.py fails if it changes."""

from collections.abc import Iterable
from typing import Any


def activate_adapter(lora_layers: Iterable[Any], name: str) -> None:
    """Make `name` the only adapter that these layers apply, and change nothing else.

    peft's public `set_adapter` also sets each adapter's `requires_grad` and training mode, which
    the training loop owns.
    """
    for layer in lora_layers:
        layer._active_adapter = [name]
