"""Reads a .cu file: its text with the headers in place, and the signatures of its kernels."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

# Without fused multiply-adds a card rounds as the CPU does, so both put a distance on the same side of a
# cut-off. A kernel that wants them calls fmaf.
OPTIONS = ("--std=c++17", "--fmad=false")

# No `long` or `size_t`: their widths depend on the platform.
_DTYPES = {
    "bool": np.bool_,
    "signed char": np.int8,
    "unsigned char": np.uint8,
    "short": np.int16,
    "unsigned short": np.uint16,
    "int": np.int32,
    "unsigned": np.uint32,
    "unsigned int": np.uint32,
    "long long": np.int64,
    "i64": np.int64,
    "unsigned long long": np.uint64,
    "u64": np.uint64,
    "float": np.float32,
    "double": np.float64,
}
_INCLUDE = re.compile(r'\s*#include\s+"([^"]+)"')
_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)
_KERNEL = re.compile(
    r'extern\s+"C"\s+__global__\s+void\s+(?:__launch_bounds__\([^)]*\)\s*)?(\w+)\s*\(([^)]*)\)'
)


@dataclass(frozen=True)
class Parameter:
    name: str
    dtype: np.dtype
    is_array: bool


def read_source(path: Path) -> str:
    """The file with each quoted header pasted in once. CuPy's cache then notices a changed header."""
    seen: set[Path] = set()

    def expand(file: Path) -> list[str]:
        if file in seen:
            return []
        seen.add(file)
        lines = [f'#line 1 "{file.name}"']
        for number, line in enumerate(file.read_text(encoding="utf-8").splitlines(), start=1):
            if header := _INCLUDE.match(line):
                beside = file.with_name(header[1])
                lines += expand(beside if beside.exists() else Path(__file__).with_name(header[1]))
                lines.append(f'#line {number + 1} "{file.name}"')
            else:
                lines.append("" if line.strip() == "#pragma once" else line)
        return lines

    # CuPy writes the source out in the locale's encoding, which may lack the Å of a comment.
    return "\n".join([*expand(path), ""]).encode("ascii", "replace").decode()


def read_signatures(source: str) -> dict[str, tuple[Parameter, ...]]:
    """The parameters of every `extern "C" __global__` function."""
    return {
        name: tuple(_parameter(name, text) for text in parameters.split(",") if text.strip())
        for name, parameters in _KERNEL.findall(_COMMENT.sub("", source))
    }


def _parameter(kernel: str, text: str) -> Parameter:
    *words, name = (word for word in re.findall(r"\w+", text) if word not in ("const", "__restrict__"))
    ctype = " ".join(words)
    if ctype not in _DTYPES or text.count("*") > 1:
        raise TypeError(f"{kernel}: `{text.strip()}` must be, or point to, one of: {', '.join(_DTYPES)}")
    return Parameter(name, np.dtype(_DTYPES[ctype]), "*" in text)
