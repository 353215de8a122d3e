"""Getting memory, and refusing work that cannot fit before it starts."""

import ctypes
import sys
from typing import Any

import numpy as np

from .errors import InputError

HUGE_PAGE = 2 << 20


def available_bytes() -> int:
    import psutil

    return psutil.virtual_memory().available


def require_memory(size: float, what: str, fix: str) -> None:
    """Raise unless `size` bytes are free. `fix` names the flags that would make `what` fit."""
    if size > 64e6 and size > (free := available_bytes()):
        raise InputError(f"{what} needs {size / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB is free. {fix}")


def empty_on_huge_pages(count: int, dtype: Any) -> np.ndarray:
    """NumPy asks Linux for huge pages, but an array's ends share theirs, and so are filled in small, slow ones."""
    if (size := count * np.dtype(dtype).itemsize) < 3 * HUGE_PAGE:  # the padding would be most of it
        return np.empty(count, dtype)
    room = np.empty(size + 2 * HUGE_PAGE, np.uint8)
    return room[-room.ctypes.data % HUGE_PAGE :][:size].view(dtype)


def return_freed_memory() -> None:
    """glibc keeps freed blocks of frames in each thread's heap, where a mapped result cannot use them."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
