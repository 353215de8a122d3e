"""The kernels for NVIDIA cards: CUDA C in .cu files, launched through CuPy."""

from .device import forget, open_backend

__all__ = ["forget", "open_backend"]
