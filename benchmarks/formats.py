"""Reading, against OVITO and MDAnalysis. Every case is a first open, in a new process with an empty cache.

Unless a case says otherwise, both sides have loaded their libraries before the clock starts.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from harness import Cost, Row, isolated, main, scratch, seconds, tenfold

REPEATS = 2


def dump_frame(step: int, ids: np.ndarray, types: np.ndarray, positions: np.ndarray, side: float) -> str:
    """As LAMMPS writes `dump custom id type x y z`."""
    box = f"{0:.16e} {side:.16e}\n" * 3
    rows = np.column_stack((ids, types, positions)).ravel().tolist()
    header = f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{len(ids)}\nITEM: BOX BOUNDS pp pp pp\n{box}"
    return f"{header}ITEM: ATOMS id type x y z\n" + ("%d %d %g %g %g\n" * len(ids)) % tuple(rows)


def write_wide_dump(path: Path, megabytes: int) -> None:
    """34,000 atoms, in a new order in each frame as from a parallel run."""
    random = np.random.default_rng(0)
    orders = [random.permutation(34_000) + 1 for _ in range(5)]
    frames = [dump_frame(0, ids, 1 + ids % 2, random.random((34_000, 3)) * 120, 120) for ids in orders]
    with path.open("w") as file:
        for step in range(megabytes * 10**6 // len(frames[0]) + 1):
            file.write(frames[step % 5].replace("TIMESTEP\n0", f"TIMESTEP\n{step}", 1))


def hopping_atoms(frames: int, side: float) -> np.ndarray:
    """72 atoms that vibrate and now and then hop."""
    random = np.random.default_rng(0)
    hops = random.normal(0, 1.2, (frames, 72, 3)) * (random.random((frames, 72, 1)) < 3e-4)
    phases = np.arange(frames)[:, None, None] * random.uniform(0.05, 0.2, (72, 3))
    return (random.random((72, 3)) * side + hops.cumsum(axis=0) + 0.3 * np.sin(phases)) % side


def write_long_dump(path: Path) -> None:
    ids = np.arange(1, 73)
    with path.open("w") as file:
        for step, positions in enumerate(hopping_atoms(40_000, 10.3)):
            file.write(dump_frame(step, ids, 1 + (ids > 24), positions, 10.3))


def write_binary(path: Path, positions: np.ndarray, repeats: int) -> None:
    import MDAnalysis

    universe = MDAnalysis.Universe.empty(positions.shape[1], trajectory=True)
    universe.dimensions = [positions.max()] * 3 + [90] * 3
    with warnings.catch_warnings(action="ignore"), MDAnalysis.Writer(str(path), positions.shape[1]) as writer:
        for frame in positions:
            universe.atoms.positions = frame
            writer.write(universe.atoms)
    path.write_bytes(path.read_bytes() * repeats)  # XTC and TRR files join end to end


def first_frame(path: Path) -> None:
    from kinetrace.compute import open_trajectory

    _ = open_trajectory(path).first


def every_frame(path: Path) -> None:
    from kinetrace.compute import open_trajectory

    for _ in open_trajectory(path).blocks():
        pass


def finished_trails(path: Path) -> None:
    from kinetrace.compute import open_trajectory, trails

    trails(open_trajectory(path), backend="cpu")


def ovito_every_frame(path: Path) -> None:
    from ovito.io import import_file

    pipeline = import_file(str(path))  # not even sorted by id, which would slow it
    for frame in range(pipeline.num_frames):
        np.asarray(pipeline.compute(frame).particles.positions)


def ovito_trajectory_lines(path: Path) -> None:
    from ovito.io import import_file
    from ovito.modifiers import GenerateTrajectoryLinesModifier

    pipeline = import_file(str(path))
    pipeline.modifiers.append(GenerateTrajectoryLinesModifier(only_selected=False))
    assert pipeline.compute().lines["trajectories"].count >= 72


def mdanalysis_every_frame(path: Path) -> None:
    import MDAnalysis

    with warnings.catch_warnings(action="ignore"):
        for _ in MDAnalysis.Universe(str(path), to_guess=()).trajectory:
            pass
    for leftover in path.parent.glob(f".{path.name}_offsets*"):
        leftover.unlink()


def _timed(function: Callable[[Path], None], path: Path, rehearsal: Path | None) -> float:
    with tempfile.TemporaryDirectory() as home:
        os.environ["KINETRACE_HOME"] = home
        if rehearsal:
            function(rehearsal)
        start = time.perf_counter()
        function(path)
        return time.perf_counter() - start


def measure(
    function: Callable[[Path], None], path: Path, rehearsal: Path | None, repeats: int = REPEATS
) -> tuple[float, float]:
    """Seconds and peak megabytes. A rehearsal on a smaller file loads the libraries and compiled kernels."""
    return min(isolated(_timed, function, path, rehearsal) for _ in range(repeats))


def head_of(path: Path, megabytes: int) -> Path:
    with path.open("rb") as file:
        text = file.read(megabytes * 10**6)
    head = path.with_name("head_of_" + path.name)
    head.write_bytes(text[: text.rindex(b"ITEM: TIMESTEP")])
    return head


def text_rows(folder: Path) -> Iterator[Row]:
    wide, tenth, long = folder / "wide.dump", folder / "tenth.dump", folder / "long.dump"
    write_wide_dump(wide, 140)
    write_wide_dump(tenth, 14)
    case = "Every frame of a 140 MB LAMMPS dump of 34,000 atoms"
    ours = measure(every_frame, wide, tenth)[0]
    yield Row(case, ours, "s", "OVITO", measure(ovito_every_frame, wide, tenth)[0], at_least=1.5)
    cold = [measure(function, wide, None)[0] for function in (every_frame, ovito_every_frame)]
    yield Row("The same, with loading the libraries", cold[0], "s", "OVITO", cold[1])
    yield Row("Its first frame", measure(first_frame, wide, tenth)[0])
    scaled = []
    for megabytes in (100, 1000):  # both are several blocks long
        write_wide_dump(wide, megabytes)
        taken, peak = measure(every_frame, wide, tenth, 1)
        scaled.append(Cost(taken, 0, peak))
    wide.unlink()
    yield from tenfold("Reading such a dump", *scaled)
    write_long_dump(long)
    ours = measure(finished_trails, long, head_of(long, 8))[0]
    peer = measure(ovito_trajectory_lines, long, head_of(long, 1))[0]
    yield Row(
        "A dump of 72 atoms × 40,000 frames to finished trails", ours, "s", "OVITO lines", peer, at_least=5
    )
    command = [sys.executable, "-m", "kinetrace.viewer.cli", "info", str(head_of(long, 1))]
    info = seconds(lambda: subprocess.run(command, check=True, capture_output=True), 3)
    yield Row("`kinetrace info` on 1 MB of text, whole command", info, at_most=1)


def binary_rows(folder: Path) -> Iterator[Row]:
    random = np.random.default_rng(0)
    waters = (random.random((10, 10_000, 1, 3)) * 67 + random.normal(0, 0.5, (10, 10_000, 3, 3))).reshape(
        10, -1, 3
    )
    small = hopping_atoms(1000, 10.3)
    for ending, positions, repeats in (("xtc", waters, 50), ("xtc", small, 40), ("trr", small, 40)):
        path, rehearsal = (folder / f"{name}{repeats}.{ending}" for name in ("run", "rehearsal"))
        write_binary(path, positions, repeats)
        write_binary(rehearsal, positions[:3], 1)
        ours, peer = (
            measure(function, path, rehearsal, 1)[0] for function in (every_frame, mdanalysis_every_frame)
        )
        size = f"{positions.shape[1]:,} atoms × {len(positions) * repeats:,} frames"
        case = f"Every frame of {ending.upper()}, {size}"
        yield Row(case, ours, "s", "MDAnalysis", peer)


def run() -> Iterator[Row]:
    with scratch() as folder:
        yield from text_rows(folder)
        yield from binary_rows(folder)


if __name__ == "__main__":
    main(run)
