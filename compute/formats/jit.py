"""How the helpers of the compiled parsers are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def inlined(function: Function) -> Function:
    """For use inside kernels only. With no wrappers it compiles sooner, and it counts no references."""
    njit: Any = numba.njit
    unwrapped = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return njit(error_model="numpy", forceinline=True, _nrt=False, **unwrapped)(function)
