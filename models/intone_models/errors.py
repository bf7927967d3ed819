"""How this package reports a caller's mistake."""


class InputError(ValueError):
    """Text, audio or a model bundle that cannot be used. The message names the cause."""


class DamagedModelError(InputError):
    """A model whose values are not finite. In a service, that is not the caller's fault."""


class NothingToSayError(InputError):
    """A text with no word that its language can read."""


class InputWarning(UserWarning):
    """A part of the input that was left out."""
