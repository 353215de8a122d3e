"""Compiles .cu files and launches their kernels.

CuPy hands a kernel whatever bytes it is given, so a float64 array passed for a `float*` yields wrong numbers
and no error. Every launch here is first checked against the kernel's own signature.
"""

from __future__ import annotations

import operator
import re
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import BackendError
from .libraries import DeviceFault, cupy, device_errors, first_line, to_device
from .source import OPTIONS, Parameter, read_signatures, read_source

__all__ = ["BLOCK", "FULL_CARD", "WARP", "Module", "blocks_for", "cupy", "to_device"]

BLOCK, WARP = 256, 32
FULL_CARD = 1 << 17  # threads: about as many as a large card keeps in flight

Extent = int | tuple[int, ...]


def blocks_for(items: int, per_block: int = BLOCK) -> int:
    """How many blocks cover so many items."""
    return -(-items // per_block)


class Module:
    """A .cu file in this folder, compiled at its first launch and cached on disk by CuPy."""

    def __init__(self, file: str | Path) -> None:
        self.path = Path(__file__).parent / file

    @cached_property
    def source(self) -> str:
        return read_source(self.path)

    @cached_property
    def signatures(self) -> dict[str, tuple[Parameter, ...]]:
        return read_signatures(self.source)

    def constant(self, name: str) -> int:
        """The value of `constexpr int NAME = 123;`, so that launch code need not repeat it."""
        found = re.search(rf"constexpr\s+int\s+{name}\s*=\s*(\d+)\s*;", self.source)
        if found is None:
            raise LookupError(f"{self.path.name} has no `constexpr int {name}`")
        return int(found[1])

    def each(self, name: str, threads: int, *arguments: Any) -> None:
        """Launch at least so many threads, in blocks of `BLOCK`. The kernel ignores those left over."""
        self.launch(name, blocks_for(threads), BLOCK, *arguments)

    def launch(self, name: str, grid: Extent, block: Extent, *arguments: Any, shared: int = 0) -> None:
        """Launch `grid` blocks of `block` threads, with `shared` bytes of dynamic shared memory.

        Arrays must be on the device, contiguous and of the declared type; None is a null pointer.
        Numbers are converted to the declared type. An empty grid does nothing.
        """
        parameters = self.signatures[name]
        if len(arguments) != len(parameters):
            expected = ", ".join(parameter.name for parameter in parameters)
            raise TypeError(f"{name} takes {len(parameters)} arguments ({expected}), not {len(arguments)}")
        checked = tuple(_checked(name, *pair) for pair in zip(parameters, arguments, strict=True))
        if 0 not in _extent(grid):
            with device_errors():
                compiled(self, name)(_extent(grid), _extent(block), checked, shared_mem=shared)


@cache
def compiled(module: Module, name: str) -> Any:
    """One kernel of a module, ready to launch."""
    try:
        return cupy.RawModule(code=module.source, options=OPTIONS).get_function(name)
    except MemoryError:
        raise
    except Exception as error:  # a missing compiler library has no error type of its own
        raise DeviceFault(f"{module.path.name} did not compile ({first_line(error)}).") from error


def _extent(extent: Extent) -> tuple[int, ...]:
    return tuple(map(operator.index, extent if isinstance(extent, tuple) else (extent,)))


def _checked(kernel: str, parameter: Parameter, value: Any) -> Any:
    where = f"{kernel}: `{parameter.name}`"
    if not parameter.is_array:
        return _number(where, parameter.dtype, value)
    if value is None:
        return np.uint64(0)
    if not isinstance(value, cupy.ndarray):
        raise TypeError(f"{where} must be a device array, not {type(value).__name__}")
    if value.dtype != parameter.dtype:
        raise TypeError(f"{where} must hold {parameter.dtype}, not {value.dtype}")
    if not value.flags.c_contiguous:
        raise TypeError(f"{where} must be contiguous")
    return value


def _number(where: str, dtype: np.dtype, value: Any) -> np.generic:
    whole = isinstance(value, int | np.integer | np.bool_)
    if not (whole or (dtype.kind == "f" and isinstance(value, float | np.floating))):
        raise TypeError(f"{where} must be a {dtype} number on the host, not {type(value).__name__}")
    if dtype.kind in "iu" and not np.iinfo(dtype).min <= int(value) <= np.iinfo(dtype).max:
        raise BackendError(f"The data is too large for a CUDA kernel ({where} is {value:,}).")
    return dtype.type(value)
