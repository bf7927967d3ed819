"""The error that this package raises for a caller's mistake."""


class InputError(ValueError):
    """Text, audio or a model bundle that cannot be used. The message names the cause."""
