"""The decorators of the CPU kernels. Numba is imported only when something has to be compiled.

Importing it takes longer than most commands compute. So a kernel's machine code is kept, for each kind of arguments
that it has had, and linker.py loads that.
"""

from __future__ import annotations

import dis
import hashlib
import json
from collections.abc import Callable, Hashable
from functools import cache, cached_property, partial
from inspect import signature
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np

from . import linker

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class Helper:
    """A function that kernels can call."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        self.py_func, self._options = function, options
        self._source = _source(function.__code__.co_filename)  # now, as an upgrade may replace it meanwhile

    @cached_property
    def compiled(self) -> Any:
        """Numba's own object for it."""
        from .compiler import dispatcher

        return dispatcher(self._resolved(), self._options, None)

    def _resolved(self) -> Any:
        """A copy of the function that sees Numba's objects in place of these."""
        function, names = self.py_func, dict(self.py_func.__globals__)
        for step in dis.get_instructions(function):
            if step.opname == "LOAD_GLOBAL" and isinstance(called := names.get(step.argval), Helper):
                names[step.argval] = called.compiled
        return FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)


class Intrinsic(Helper):
    @cached_property
    def compiled(self) -> Any:
        from numba.extending import intrinsic

        return intrinsic(self.py_func)


class Kernel(Helper):
    """A function that Python calls."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        super().__init__(function, options)
        self._versions: dict[Hashable, Callable[..., Any]] = {}

    @cached_property
    def compiled(self) -> Any:
        from .compiler import dispatcher

        return dispatcher(self._resolved(), self._options, self._stamp)

    @cached_property
    def _stamp(self) -> str:
        """Of all that is compiled in. Numba looks only at a kernel's own file, and would keep an old helper."""
        digest, found = hashlib.sha256(), list[Helper]([self])
        for one in found:
            digest.update(one._source + json.dumps(one._options, default=sorted).encode())
            for value in map(one.py_func.__globals__.get, one.py_func.__code__.co_names):
                if isinstance(value, Helper) and value not in found:
                    found.append(value)
                elif isinstance(value, int | float | tuple | np.generic | np.ndarray):
                    digest.update(repr(value.tolist() if isinstance(value, np.ndarray) else value).encode())
        return digest.hexdigest()

    def __call__(self, *args: Any, **named: Any) -> Any:
        args = signature(self.py_func).bind(*args, **named).args if named else args
        kinds = _kind(args)
        if (version := self._versions.get(kinds)) is None:
            version = self._versions[kinds] = self._version(repr(kinds), args)
        return version(*args)

    def _version(self, kinds: str, args: tuple[Any, ...]) -> Callable[..., Any]:
        if version := linker.load(self.py_func, kinds, self._stamp):
            return version
        from .compiler import compile_for

        version, code = compile_for(self.compiled, args)
        if code is not None:
            linker.save(self.py_func, kinds, self._stamp, code)
        return version


def _kind(value: Any) -> Hashable:
    """All that Numba looks at when it chooses a version. Machine code trusts its arguments to be of its kind."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype, value.ndim, flags.c_contiguous, flags.f_contiguous, flags.aligned, flags.writeable
    if type(value) is tuple:
        return tuple([_kind(part) for part in value])
    if type(value) is int:
        return int if value < 1 << 63 else np.uint64
    if value is None or isinstance(value, bool | float | np.number | np.bool_):
        return type(value)
    raise TypeError(f"A kernel takes numbers, arrays and tuples of them, and no {type(value).__name__}")


@cache
def _source(file: str) -> bytes:
    return Path(file).read_bytes()


def as_kernel(**options: Any) -> Any:
    return partial(Kernel, options={**_OPTIONS, **options})


def as_helper(**options: Any) -> Any:
    """It is cached inside the kernels that call it."""
    return partial(Helper, options={**_OPTIONS, "no_cpython_wrapper": True, **options})


kernel, helper = as_kernel(), as_helper()
inlined = as_helper(forceinline=True, _nrt=False)  # counts no references
intrinsic: Any = partial(Intrinsic, options={})  # as Numba's, for a function that writes its own LLVM
