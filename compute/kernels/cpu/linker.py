"""Keeps the machine code that Numba made, and runs it with only LLVM's linker and Numba's two C libraries.

Whatever is missing, stale, damaged or will not link is passed over, and Numba then does as it would have.
"""

from __future__ import annotations

import ctypes
import hashlib
import itertools
import json
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...files import atomic, user_folder

_IS_TRIED_HERE = sys.platform == "linux" and os.uname().machine == "x86_64"
_WRAPPER = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
_lock, _numbers = threading.Lock(), itertools.count()


class MachineCode(NamedTuple):
    code: bytes  # an object file
    wrapper: str  # its function that takes Python's arguments
    environment: str  # its variable for Numba's constants


def save(function: Any, kinds: str, stamp: str, made: MachineCode) -> None:
    body = json.dumps(made[1:]).encode() + b"\n" + made.code
    for path in _paths(function, kinds):
        with suppress(OSError, InputError):
            path.parent.mkdir(parents=True, exist_ok=True)
            with atomic(path) as temporary:
                temporary.write_bytes(_seal(stamp, body) + body)
            return


def load(function: Any, kinds: str, stamp: str) -> Callable[..., Any] | None:
    for path in _paths(function, kinds):
        with suppress(OSError, RuntimeError, ImportError, AttributeError):
            data = path.read_bytes()
            if data[:32] == _seal(stamp, data[32:]):
                names, code = data[32:].split(b"\n", 1)
                return _link(MachineCode(code, *json.loads(names)))
    return None


def _seal(stamp: str, body: bytes) -> bytes:
    return hashlib.sha256(stamp.encode() + body).digest()


def _paths(function: Any, kinds: str) -> Iterator[Path]:
    if not _IS_TRIED_HERE:
        return
    source = Path(function.__code__.co_filename)
    with suppress(OSError):
        digest = hashlib.sha256(repr((source, kinds, _toolchain())).encode()).hexdigest()
        name = f"{source.stem}.{function.__name__}.{digest[:32]}.kernel"
        yield Path(os.environ.get("NUMBA_CACHE_DIR") or source.with_name("__pycache__"), name)
        yield user_folder("cache") / "kernels" / name


@cache
def _toolchain() -> str:
    """What the code depends on beside its source. The nodes of a cluster share a home, but not a processor."""
    import llvmlite
    import llvmlite.binding as llvm

    settings = sorted(
        item for item in os.environ.items() if item[0].startswith("NUMBA_") and "CACHE" not in item[0]
    )
    versions = (
        sys.version,
        np.__version__,
        llvmlite.__version__,
        (_numba() / "_version.py").read_text("utf-8"),
    )
    return repr((versions, llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten(), settings))


@cache
def _numba() -> Path:
    spec: Any = find_spec("numba")
    return Path(spec.origin).parent


def _link(made: MachineCode) -> Callable[..., Any]:
    import llvmlite.binding as llvm

    with _lock:
        builder = llvm.JITLibraryBuilder().add_object_img(made.code).add_jit_library("runtime")
        builder.add_current_process().export_symbol(made.wrapper).export_symbol(made.environment)
        library = builder.link(_engine(), f"kernel {next(_numbers)}")
    library.detach()  # never unloaded, as a job may still be in it when Python exits
    # The wrapper only checks that there is one: code that has constants is not kept.
    ctypes.c_void_p.from_address(library[made.environment]).value = id(None)
    wrapper = _WRAPPER(library[made.wrapper])
    return lambda *args: wrapper(None, args, None)


@cache
def _engine() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    engine, builder = llvm.create_lljit_compiler(suppress_errors=True), llvm.JITLibraryBuilder()
    memory = _extension("core.runtime._nrt_python")
    memory.memsys_use_cpython_allocator()
    for prefix, library in ("NRT_", memory), ("numba_", _extension("_helperlib")):
        for name, address in library.c_helpers.items():
            builder.import_symbol(
                name if name.startswith("_") and prefix == "NRT_" else prefix + name, address
            )
    builder.link(engine, "runtime").detach()
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(engine))
    return engine


def _extension(name: str) -> Any:
    """One of Numba's C libraries, without the package around it."""
    if (module := sys.modules.get(f"numba.{name}")) is None:
        spec: Any = PathFinder.find_spec(f"numba.{name}", [str(_numba().joinpath(*name.split(".")[:-1]))])
        spec.loader.exec_module(module := module_from_spec(spec))
    return module
