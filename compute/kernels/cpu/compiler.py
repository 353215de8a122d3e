"""Numba itself: compiling, and a cache of its results that processes can share."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba.core import caching
from numba.core.runtime.nrt import rtsys

from .linker import MachineCode


class _CacheFile(caching.IndexDataCacheFile):
    """Numba numbers a function's versions as they come, so two processes can swap theirs. These go by content."""

    def save(self, key: Any, data: Any) -> None:
        name = self._data_name(
            int(hashlib.sha256(repr((key, self._source_stamp)).encode()).hexdigest()[:10], 16)
        )
        with suppress(OSError):  # a full disk costs only the next compilation
            self._save_data(name, data)
            self._save_index({**self._load_index(), key: name})


class _Temporary(caching.UserWideCacheLocator):
    """The last resort, where neither the installation nor the home folder can be written."""

    def __init__(self, function: Any, file: str) -> None:
        super().__init__(function, file)
        self._root = Path(tempfile.gettempdir(), f"kinetrace-kernels-{_user()}")
        self._cache_path = str(self._root / self.get_suitable_cache_subpath(file))

    def ensure_cache_path(self) -> None:
        self._root.mkdir(mode=0o700, exist_ok=True)
        status = self._root.lstat()
        if os.name == "posix" and (status.st_uid != _user() or status.st_mode & 0o077):
            raise PermissionError(f"Others can write to {self._root}.")  # what lies there would be run
        super().ensure_cache_path()


def _user() -> int:
    return os.getuid() if os.name == "posix" else 0


class _Places(caching.CompileResultCacheImpl):
    _locator_classes = (*caching.CompileResultCacheImpl._locator_classes, _Temporary)  # type: ignore


class _Cache(caching.FunctionCache):
    _impl_class = _Places  # type: ignore

    def __init__(self, function: Any, stamp: str) -> None:
        super().__init__(function)
        self._cache_file = _CacheFile(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba would first import all that its compiler needs, and SciPy's LAPACK. Machine code needs neither."""
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def dispatcher(function: Callable[..., Any], options: dict[str, Any], stamp: str | None) -> Any:
    """With a `stamp`, what it compiles is cached for as long as that stays the same."""
    njit: Any = numba.njit
    compiled = njit(**options)(function)
    if stamp is not None:
        with suppress(RuntimeError):  # with nowhere at all to cache, it is compiled in every process
            compiled._cache = _Cache(function, stamp)
    return compiled


def compile_for(compiled: Any, args: tuple[Any, ...]) -> tuple[Callable[..., Any], MachineCode | None]:
    """The version for such arguments, and its machine code if that can run with no Numba."""
    if isinstance(compiled, FunctionType):  # as under NUMBA_DISABLE_JIT
        return compiled, None
    types = tuple(map(numba.typeof, args))
    version, cache, saved = compiled.compile(types), compiled._cache, None
    if isinstance(cache, _Cache):
        with suppress(OSError):
            saved = cache._cache_file.load(cache._index_key(types, compiled.targetctx.codegen()))
    return version, saved and _machine_code(saved)


def _machine_code(saved: Any) -> MachineCode | None:
    (_, _, (code, _)), description, environment, *_, setup, others = saved
    if setup or any(one.consts for one in (environment, *others)):  # as where an array is returned
        return None
    return MachineCode(code, description.llvm_cpython_wrapper_name, description.env_name)
