"""The CPU back end: vectorised Numba loops, and tiled matrix products for the losses."""
