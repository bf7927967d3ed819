"""The ops that Intone's models share."""

from intone_kernels.oscilla import oscilla

__all__ = ["oscilla"]
