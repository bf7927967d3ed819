"""How this package reports a caller's mistake."""


class InputError(ValueError):
    """Text, audio or a model bundle that cannot be used. The message names the cause."""


class InputWarning(UserWarning):
    """A part of the input that was left out."""
