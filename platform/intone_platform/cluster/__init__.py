"""The Ray cluster: connecting to it, its capacity, and tasks on its nodes."""

from intone_platform.cluster.connection import connect

__all__ = ["connect"]
