"""What makes a command's process start and end sooner. A program that passes `main` its words gets none of it."""

from __future__ import annotations

import atexit
import dataclasses
import gc
import marshal
import os
import signal
import sys
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import MAGIC_NUMBER
from pathlib import Path
from types import CodeType
from typing import Any, NoReturn

from ...compute.errors import InputError
from ...compute.files import atomic, user_folder
from ...compute.kernels.threads import thread_count

_MOST_KEPT = 3000  # methods; those of former versions would pile up


def in_own_process(command: Callable[[], int]) -> int:
    """Run a command with the settings that only the owner of a process may change."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a batch job's time limit tidies up too
    for name in ("OPENBLAS_NUM_THREADS", "LP_NUM_THREADS"):  # BLAS and llvmpipe know no quota
        os.environ.setdefault(name, str(thread_count()))
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "18")  # or its idle threads spin for 2²⁸ cycles
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    with dataclasses_cached():
        status = command()
    if any(thread.daemon and thread.name.startswith("job") for thread in threading.enumerate()):
        _leave(status)  # a job that is still compiling would hold up, or crash, the interpreter's exit
    return status


def exit_quickly(command: Callable[[], int]) -> NoReturn:
    """Run a command and the libraries' exit handlers, and end without taking Python and two LLVMs apart."""
    status: list[int] = []
    atexit.register(lambda: status and _leave(status[0]))  # now, so that it runs last
    status.append(command())
    sys.exit(status[0])


def _leave(status: int) -> None:
    with suppress(OSError, ValueError, AttributeError):  # Python then ends as it always does
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)


@contextmanager
def dataclasses_cached() -> Iterator[None]:
    """Python compiles each dataclass's methods anew in every process, which is a tenth of a small command.

    So what it compiled is kept, by its source text.
    """
    path, codes = None, {}
    with suppress(OSError):
        path = user_folder("cache") / f"dataclasses-{MAGIC_NUMBER.hex()}"
        codes = _read(path)
    known = len(codes)

    def run(source: str, *namespaces: Any) -> None:
        if source not in codes:
            codes[source] = compile(source, "<string>", "exec", dont_inherit=True)
        exec(codes[source], *namespaces)

    module: Any = dataclasses
    module.exec = run  # in front of the built-in, for that module alone
    try:
        yield
    finally:
        del module.exec
        if path and len(codes) > known:
            with suppress(InputError), atomic(path) as temporary:
                data = marshal.dumps(dict(list(codes.items())[-_MOST_KEPT:]))
                temporary.write_bytes(zlib.crc32(data).to_bytes(4) + data)


def _read(path: Path) -> dict[str, CodeType]:
    data = path.read_bytes()
    return marshal.loads(data[4:]) if data[:4] == zlib.crc32(data[4:]).to_bytes(4) else {}
