"""What makes a command's process start and end sooner. None of it applies to a program that imports kinetrace."""

from __future__ import annotations

import dataclasses
import marshal
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import MAGIC_NUMBER
from pathlib import Path
from types import CodeType
from typing import Any

from ...compute.errors import InputError
from ...compute.files import atomic, user_folder

_MOST_KEPT = 3000  # methods; those of former versions would pile up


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
