"""Compiling with Numba, for the kernel and the simulator: through a cache that can be trusted, and open to Ctrl-C."""
