"""Finds the card, and is the back end that runs on it."""

from __future__ import annotations

import ctypes
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec

import numpy as np
from numpy.typing import DTypeLike

from ...errors import BackendError
from ..backend import Array, Backend, K
from .libraries import DeviceFault, cupy, device_errors, first_line, to_device
from .runtime import compiled

DRIVER = "nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1"


class CudaBackend(Backend):
    """Unless it is `trusted`, it must match the CPU on a small case before its first kernel is used."""

    name = "cuda"

    def __init__(self, trusted: bool = False) -> None:
        self.fault: str | None = None  # why it is no longer offered
        self.trusted = trusted
        self._checking = threading.Lock()

    def load(self, kernels: type[K]) -> K:
        with self._checking, self.guard():
            if not self.trusted:
                from .parity import require_parity

                require_parity(CudaBackend(trusted=True))
                self.trusted = True
        return super().load(kernels)

    @contextmanager
    def guard(self) -> Iterator[None]:
        try:
            with device_errors():
                yield
        except DeviceFault as error:
            self.fault = str(error)
            raise

    def asarray(self, array: Array, dtype: DTypeLike | None = None) -> Array:
        with self.guard():
            return to_device(array, dtype)

    def empty(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> Array:
        with self.guard():
            return cupy.empty(shape, dtype)

    def zeros(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> Array:
        with self.guard():
            return cupy.zeros(shape, dtype)

    def to_host(self, array: Array) -> np.ndarray:
        with self.guard():
            return cupy.asnumpy(array)


def open_backend() -> CudaBackend:
    """The CUDA back end. Raises `BackendError` with the cause where there is none, or it has failed."""
    found = _find()
    if isinstance(found, str):
        raise BackendError(f"CUDA cannot be used: {found}")
    if found.fault:
        raise BackendError(found.fault)
    return found


def is_in_use() -> bool:
    """Whether a card has run kernels for this process, and still can. It never goes looking for one."""
    found = _find() if _find.cache_info().currsize else None
    return isinstance(found, CudaBackend) and found.trusted and not found.fault


def forget() -> None:
    """Look for a card afresh at the next `open_backend`, and compile for it again."""
    _find.cache_clear()
    compiled.cache_clear()


@cache
def _find() -> CudaBackend | str:
    # CuPy takes about a second to import, which is not spent where it is bound to find nothing.
    if sys.modules.get("cupy") is None and (cause := _missing_part()):
        return cause
    try:
        if not cupy.cuda.runtime.getDeviceCount():
            return "no NVIDIA card was found. Use --backend cpu."
        cupy.cuda.runtime.memGetInfo()  # fails where the card is reserved by another process
    except Exception as error:  # a broken installation can raise anything
        return f"{first_line(error)}. {_mend(str(error))}"
    return CudaBackend()


def _missing_part() -> str | None:
    version = driver_version()
    if version is None:
        return (
            "no NVIDIA driver was found. Install one if the machine has an NVIDIA card, or use --backend cpu."
        )
    if version < 12000:
        return "the NVIDIA driver is too old for CUDA 12. Update it, or use --backend cpu."
    if find_spec("cupy") is None:
        return f"CuPy is not installed. Install kinetrace[cuda{min(version // 1000, 13)}]."
    return None


def _mend(message: str) -> str:
    if "InsufficientDriver" in message:
        return "Update the NVIDIA driver, install kinetrace[cuda12] in place of cuda13, or use --backend cpu."
    return "Check nvidia-smi and CUDA_VISIBLE_DEVICES, or use --backend cpu."


def driver_version() -> int | None:
    """The newest CUDA that the NVIDIA driver supports, such as 12040 for 12.4, or None without a driver."""
    version = ctypes.c_int()
    try:
        ctypes.CDLL(DRIVER).cuDriverGetVersion(ctypes.byref(version))
    except (OSError, AttributeError):
        return None
    return version.value


def describe_device() -> str:
    """The card in use, and its CUDA."""
    runtime = cupy.cuda.runtime
    card = runtime.getDeviceProperties(runtime.getDevice())
    free, total = runtime.memGetInfo()
    driver, library = (
        f"{v // 1000}.{v % 1000 // 10}" for v in (runtime.driverGetVersion(), runtime.runtimeGetVersion())
    )
    return (
        f"{card['name'].decode()}, compute capability {card['major']}.{card['minor']}, "
        f"{free / 1e9:.1f} of {total / 1e9:.1f} GB free\nCUDA {library}, on a driver for {driver}"
    )
