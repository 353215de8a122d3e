import importlib
import os
import sys
import tempfile

import pytest
from numba.core import caching

from kinetrace.compute.kernels import threads
from kinetrace.compute.kernels.cpu import compiler, jit, linker
from kinetrace.viewer.cli import main, precompile, warm_up

HEAD = "from kinetrace.compute.kernels.cpu.jit import helper, kernel\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    """A kernel whose helper is in another file, as a new process would import it."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "outer.py").write_text(
        f"{HEAD}from inner import more\n@kernel\ndef f(x):\n    return more(x)\n"
    )

    def load(step=1):
        (tmp_path / "inner.py").write_text(f"{HEAD}@helper\ndef more(x):\n    return x + {step}\n")
        for name in ("inner", "outer"):
            sys.modules.pop(name, None)
        jit._source.cache_clear()
        importlib.invalidate_caches()
        return importlib.import_module("outer").f

    return load


def compiled_anew(kernel):
    return bool(kernel.compiled.stats.cache_misses)


def test_a_changed_helper_is_compiled_again(load):
    assert load()(1) == 2
    assert (again := load())(1) == 2 and not compiled_anew(again)
    assert load(5)(1) == 6


def test_a_process_that_outlives_an_upgrade_leaves_no_old_code_for_the_new(load):
    old, new = load(), load(5)
    assert (old(1), new(1)) == (2, 6)


def test_a_changed_constant_from_another_file_is_compiled_in(load, tmp_path):
    (tmp_path / "outer.py").write_text(
        f"{HEAD}from steps import STEP\n@kernel\ndef f(x):\n    return x + STEP\n"
    )
    for step in (1, 2):
        (tmp_path / "steps.py").write_text(f"STEP = {step}\n")
        sys.modules.pop("steps", None)
        assert load()(1) == 1 + step


def test_two_processes_that_save_together_do_not_swap_their_versions(load, monkeypatch):
    first, second, held = load(), load(), []
    # The first is held up between its two writes, while the second does not see its index.
    monkeypatch.setattr(first.compiled._cache._cache_file, "_save_data", lambda *args: held.append(args))
    monkeypatch.setattr(second.compiled._cache._cache_file, "_load_index", dict)
    assert (first.compiled(1), second.compiled(0.5)) == (2, 1.5)
    compiler._CacheFile._save_data(first.compiled._cache._cache_file, *held[0])
    assert (third := load().compiled)(0.5) == 1.5 and third.stats.cache_hits


def test_a_read_only_installation_and_home_still_cache(load, monkeypatch, tmp_path):
    def refuse(self):
        raise PermissionError

    monkeypatch.setattr(caching.InTreeCacheLocator, "ensure_cache_path", refuse)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "outer.py"))  # no folder can be made in a file
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(linker, "_paths", lambda *_: [tmp_path / "outer.py" / "kernel"])
    assert load()(1) == 2
    assert (again := load())(1) == 2 and again.compiled.stats.cache_hits
    assert list(tmp_path.glob("kinetrace-kernels-*/*/*.nbc"))


def test_kernels_are_compiled_ahead_once_and_only_if_wanted(monkeypatch, tmp_path):
    started, compiled = [], []
    monkeypatch.setenv("KINETRACE_HOME", str(tmp_path))
    monkeypatch.setattr(precompile.subprocess, "Popen", lambda words, **_: started.append(words))
    monkeypatch.setattr(warm_up, "use_every_kernel", lambda: compiled.append(True))
    precompile.start_in_background()
    monkeypatch.delenv("KINETRACE_PRECOMPILE")
    precompile.start_in_background()
    lock = precompile._stamp().with_suffix(".lock")
    with precompile._only_one(lock) as first, precompile._only_one(lock) as second:
        assert first and not second
    lock.write_text("elsewhere 1")
    os.utime(lock, (0, 0))
    assert main(["precompile"]) == main(["precompile"]) == 0
    precompile.start_in_background()
    assert len(started) == len(compiled) == 1


@pytest.mark.parametrize(
    ("files", "slurm", "count"),
    [
        ({}, "", 64),
        ({}, "4", 4),
        ({"cpu.max": "250000 100000"}, "", 3),
        ({"cpu.max": "max 100000", "job/cpu.max": "200000 100000", "job/step/cpu.max": "max 100000"}, "8", 2),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, "", 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, "", 64),
    ],
)
def test_threads_keep_to_what_the_process_is_allowed(files, slurm, count, tmp_path, monkeypatch):
    for name, text in {**files, "own": "0::/job/step\n"}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(threads, "_CGROUPS", (tmp_path / "own", tmp_path))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", slurm)
    monkeypatch.delenv("KINETRACE_THREADS", raising=False)
    assert threads.thread_count.__wrapped__() == count
