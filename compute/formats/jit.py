"""How the helpers of the compiled parsers are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

from ..kernels.cpu.jit import as_helper

Function = TypeVar("Function", bound=Callable[..., Any])


def inlined(function: Function) -> Function:
    """For use inside kernels only. It counts no references."""
    return as_helper(forceinline=True, _nrt=False)(function)
