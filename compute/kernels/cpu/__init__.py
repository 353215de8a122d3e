"""Numba kernels. They release the GIL, and run on the pool of kernels/threads.py."""
