"""The CPU back end: Numba loops for the activations, and tiled matrix products for the losses."""
