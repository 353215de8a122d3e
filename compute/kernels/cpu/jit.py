"""Numba decorators that leave out the wrappers nothing calls, which shortens the first use."""

from typing import Any

import numba


def as_kernel(**options: Any) -> Any:
    """For a function that Python calls."""
    njit: Any = numba.njit
    return njit(**{"cache": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options})


def as_helper(**options: Any) -> Any:
    """For a function that only kernels call. It is cached inside them."""
    return as_kernel(cache=False, no_cpython_wrapper=True, **options)


kernel, helper = as_kernel(), as_helper()
inlined = as_helper(forceinline=True, _nrt=False)  # counts no references
