"""The errors that the platform reports without a traceback."""


class UsageError(ValueError):
    """A setting, recipe, name or folder that cannot be used. The message names the cause."""


class JobError(RuntimeError):
    """A job that was set up correctly and then failed."""
