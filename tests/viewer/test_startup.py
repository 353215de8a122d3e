import dataclasses
import subprocess
import sys

import pytest

from kinetrace.viewer.cli import startup


def define(*names):
    with startup.dataclasses_cached():
        return dataclasses.make_dataclass("Pair", names, frozen=True)


@pytest.mark.parametrize("damage", [b"", b"x"])
def test_dataclasses_are_compiled_once_and_a_damaged_cache_is_passed_over(damage, tmp_path, monkeypatch):
    monkeypatch.setenv("KINETRACE_HOME", str(tmp_path))
    define("a", "b")
    (file,) = (tmp_path / "cache").iterdir()
    file.write_bytes(file.read_bytes() + damage)
    compiled = []
    monkeypatch.setitem(vars(startup), "compile", lambda *a, **k: compiled.append(a) or compile(*a, **k))
    assert repr(define("a", "b")(1, 2)) == "Pair(a=1, b=2)" and bool(compiled) == bool(damage)
    assert repr(define("b", "a")(1, 2)) == "Pair(b=1, a=2)" and compiled
    assert "exec" not in vars(dataclasses)


def test_the_quick_exit_keeps_the_status_the_output_and_the_tidying_up(tmp_path):
    program = """
import tempfile
from kinetrace.viewer import cli
def main():
    global kept
    kept = tempfile.TemporaryDirectory(dir=".")
    print("said", end="")
    return 3
cli.main = main
cli.program()
"""
    done = subprocess.run([sys.executable, "-Ec", program], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (3, "said") and not list(tmp_path.iterdir())
