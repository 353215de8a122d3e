"""How soon the command answers and the window shows, whether it stays live, and scrubbing's memory."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
from harness import Row, costs, main, scratch, seconds, tenfold

COMMAND = str(Path(sys.executable).with_name("kinetrace"))
# The real command, noting when each frame reaches the screen, until the demo's trails are on it.
WATCHED = """
import json, sys, time
from kinetrace.viewer.cli import main
from kinetrace.viewer.window.window import Window

def run(window, run=Window.run, times=[]):
    def note():
        times.append(time.time())
        session = window.session
        session.closing = session.settled and not session.scene.is_empty and not session.scene.unsolved()
    window.after_frame = note
    run(window)
    print(json.dumps(times))

Window.run = run
main(["demo"])
"""


@contextmanager
def display() -> Iterator[str]:
    with subprocess.Popen(
        ["Xvfb", "-displayfd", "1", "-screen", "0", "1440x900x24"], stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            yield f":{server.stdout.readline().strip()}"
        finally:
            server.terminate()


def frame_times(environment: dict[str, str]) -> np.ndarray:
    start = time.time()
    output = subprocess.run(
        [sys.executable, "-c", WATCHED], env=os.environ | environment, stdout=subprocess.PIPE, check=True
    )
    return np.array(json.loads(output.stdout)) - start


def write_xyz(path: Path, atoms: int, frames: int) -> Path:
    rows = "".join(
        f"Ar {x:.3f} {y:.3f} {z:.3f}\n" for x, y, z in np.random.default_rng(0).random((atoms, 3)) * 90
    )
    with path.open("w") as file:
        file.writelines(f"{atoms}\n\n{rows}" for _ in range(frames))
    return path


def play(path: Path) -> tuple[float, float]:
    """Build the picture of every frame in turn, as playback does."""
    from kinetrace.viewer.scene.compose import compose
    from kinetrace.viewer.scene.opening import complete, open_scene

    scene = open_scene([path])
    scene.hold_camera()
    complete(scene)
    taken = seconds(
        lambda: [scene.clock.seek(number) or compose(scene).problems for number in scene.clock.frames]
    )
    return taken, 0.0


def run() -> Iterator[Row]:
    with scratch() as folder:
        os.environ["KINETRACE_HOME"] = str(folder)
        small = write_xyz(folder / "small.xyz", 100, 20)
        for words in (["--help"], ["info", small]):
            taken = seconds(
                lambda words=words: subprocess.run([COMMAND, *words], capture_output=True, check=True), 3
            )
            yield Row(f"`kinetrace {words[0]}`" + " on a small XYZ file" * (len(words) > 1), taken, at_most=1)
        with display() as screen:
            environment = {"DISPLAY": screen, "NUMBA_CACHE_DIR": str(folder / "kernels")}
            cold, warm = frame_times(environment), frame_times(environment)
        for lock in folder.glob("cache/*.lock"):  # the compiling that the demo began would slow what follows
            with suppress(OSError, psutil.Error):
                psutil.Process(int(lock.read_text().split()[-1])).kill()
        yield Row("`kinetrace demo`: until the window shows, with no kernel compiled", cold[0], at_most=2)
        yield Row(
            "Longest wait between two frames while kernels compile and the sample loads", np.diff(cold).max()
        )
        yield Row("Until the trails show, the first time", cold[-1])
        yield Row("Until the trails show, once compiled", warm[-1])
        short, long = costs(play, *(write_xyz(folder / f"{n}.xyz", 50_000, n) for n in (250, 2500)))
        yield from tenfold("Playback of 50,000 atoms", short, long)


if __name__ == "__main__":
    main(run)
