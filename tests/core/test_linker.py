"""Kept machine code trusts its arguments, so it must never be run on others, or when it is stale."""

import subprocess
import sys

import numpy as np
import pytest

from kinetrace.compute.kernels.cpu import jit, linker

pytestmark = pytest.mark.skipif(not linker._IS_TRIED_HERE, reason="Numba loads the kernels on this platform")
SOURCE = """
import numpy as np
from kinetrace.compute.kernels.cpu.jit import kernel

@kernel
def total(values, scale):
    room = np.empty(len(values))
    for i in range(len(values)):
        room[i] = np.exp(0.0 * i) * values[i, 1] * scale
    return room.sum(), len(room)

@kernel
def zeros(count):
    return np.zeros(count)

@kernel
def length(count):
    return len(np.zeros(count))
"""


@pytest.fixture
def module(tmp_path):
    """The kernels, as a new process would find them."""
    (path := tmp_path / "kept.py").write_text(SOURCE)

    def fresh():
        made = sys.modules["kept"] = type(sys)("kept")
        exec(compile(SOURCE, str(path), "exec"), vars(made))
        return made

    yield fresh
    sys.modules.pop("kept")


def is_linked(kernel):
    return "compiled" not in vars(kernel)


def in_new_process(folder, program):
    return subprocess.check_output(
        [sys.executable, "-c", f"import sys, kept\n{program}"], cwd=folder, text=True
    )


def test_each_kind_of_arguments_has_its_own_code(module):
    values = np.arange(24.0).reshape(4, 6)
    frozen = np.frombuffer(values.tobytes()).reshape(4, 6)
    arrays = values, values.astype(np.float32), values.astype(np.int64), values.T, values[::2, ::2], frozen
    calls = [
        *((array, 2) for array in arrays),
        (values, 0.5),
        (values, 1 << 63),
        (values, -1),
        (values, True),
    ]
    for kernel in (module().total, module().total):
        for array, scale in calls:
            assert kernel(array, scale) == (array[:, 1].sum() * float(scale), len(array))
    assert is_linked(kernel) and kernel(scale=3, values=values) == (120, 4)
    with pytest.raises(TypeError, match="no list"):
        kernel([1.0], 2)


def test_numba_is_not_imported_until_it_is_needed_and_works_then(module, tmp_path):
    assert module().length(3) == 3
    program = """
print(kept.length(4), "numba" in sys.modules)
try:
    kept.length(-1)
except ValueError as error:
    print(str(error).split()[0])
print(kept.zeros(2).tolist(), kept.length(5))
"""
    for _ in range(2):
        assert in_new_process(tmp_path, program).split("\n") == ["4 False", "negative", "[0.0, 0.0] 5", ""]


@pytest.mark.parametrize("fault", ["cut", "flipped", "source", "processor", "symbol"])
def test_code_that_is_damaged_or_stale_is_passed_over(module, tmp_path, monkeypatch, capfd, fault):
    assert module().length(3) == 3
    again = module().length
    assert again(3) == 3 and is_linked(again)
    (file,) = tmp_path.glob("__pycache__/*.kernel")
    data = file.read_bytes()
    if fault in ("cut", "flipped"):
        file.write_bytes(data[:900] + (b"" if fault == "cut" else bytes([data[900] ^ 1]) + data[901:]))
    elif fault == "source":
        monkeypatch.setattr(jit, "_source", lambda _: b"another")
    elif fault == "processor":
        monkeypatch.setattr(linker, "_toolchain", lambda: "another")
    else:
        body = data[32:].replace(b"PyArg_UnpackTuple", b"PyArg_UnpackTuplo")
        file.write_bytes(linker._seal(again._stamp, body) + body)
    assert (kernel := module().length)(4) == 4 and not is_linked(kernel)
    assert (mended := module().length)(5) == 5 and is_linked(mended)
    assert not capfd.readouterr().err


def test_a_read_only_installation_keeps_its_code_in_the_users_cache(module, tmp_path, monkeypatch):
    monkeypatch.setenv("KINETRACE_HOME", str(tmp_path / "home"))
    (tmp_path / "__pycache__").write_text("no folder can be made here")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "numba"))
    assert module().length(3) == 3
    assert (again := module().length)(3) == 3 and is_linked(again)
    assert list(tmp_path.glob("home/cache/kernels/*.kernel"))
