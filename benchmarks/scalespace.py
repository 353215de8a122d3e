"""Scale space on the paper's case, 16,000 atoms × 26 ligand atoms × 10,000 frames, and a slider's redraw."""

from __future__ import annotations

import statistics
import sys
import threading
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from harness import Cost, Row, isolated, main, megabytes, scratch, seconds, tenfold
from runs import write_dcd

from kinetrace.compute import open_trajectory, scalespace

ATOMS, LIGAND, FRAMES = 16_000, 26, 10_000
PEER_FRAMES = 300  # the peer takes minutes for them all, at the same cost for each
BOX, RANGE, BINS = 80.0, (0.0, 40.0), 256
SETTINGS = {"select": "resname PRO", "partner": "resname LIG", "range": RANGE, "bins": BINS, "backend": "cpu"}


def write_complex(folder: Path, frames: int) -> tuple[Path, Path]:
    """A shaking ball of charges as dense as a protein, with a ligand in a pocket, as PQR and DCD."""
    random = np.random.default_rng(0)
    directions = random.standard_normal((ATOMS + LIGAND, 3))
    radii = np.concatenate([random.uniform(6**3, 34**3, ATOMS), random.uniform(0, 4**3, LIGAND)]) ** (1 / 3)
    sites = directions * (radii / np.linalg.norm(directions, axis=1))[:, None] + BOX / 2
    topology, trajectory = folder / "complex.pqr", folder / f"complex-{frames}.dcd"
    with topology.open("w") as file:
        for k, ((x, y, z), charge) in enumerate(zip(sites, random.normal(0, 0.4, len(sites)), strict=True)):
            residue = f"PRO {k // 16 + 1}" if k < ATOMS else "LIG 2000"
            file.write(f"ATOM {k + 1} C {residue} {x:.3f} {y:.3f} {z:.3f} {charge:.4f} 1.7\n")
    shaken = (sites.T + random.normal(0, 0.3, (50, 3, len(sites)))).astype("<f4")
    return topology, write_dcd(trajectory, (shaken[k % len(shaken)].T for k in range(frames)), BOX)


def ours(files: tuple[Path, Path], pbc: bool) -> tuple[float, np.ndarray, float]:
    """Seconds from opening the files to the finished slice; the series; and the result's size in MB."""
    scalespace(open_trajectory(*files, frames=":4", pbc=pbc), **SETTINGS)
    results = []

    def compute() -> None:
        result = scalespace(open_trajectory(*files, pbc=pbc), **SETTINGS)
        results.append((result.series, megabytes(result)))

    return seconds(compute), *results[0]


def peer(files: tuple[Path, Path], pbc: bool) -> tuple[float, np.ndarray]:
    """Seconds a frame for MDAnalysis's distance_array with a NumPy histogram, and the series."""
    import MDAnalysis
    from MDAnalysis.lib.distances import distance_array

    warnings.simplefilter("ignore")
    universe = MDAnalysis.Universe(*map(str, files))
    protein, ligand = (universe.select_atoms(SETTINGS[name]) for name in ("select", "partner"))
    scaled, charges = 1389.35457644 * protein.charges, ligand.charges.astype(float)
    distances, series = np.empty((ATOMS, LIGAND)), []

    def compute() -> None:
        for step in universe.trajectory[:PEER_FRAMES]:
            box, positions = step.dimensions if pbc else None, protein.positions
            distance_array(positions, ligand.positions, box, result=distances)
            energies = scaled * (np.reciprocal(distances, out=distances) @ charges)
            radii = distance_array(ligand.center_of_geometry(), positions, box)[0]
            np.histogram(radii, BINS, RANGE, weights=energies)
            series.append(energies.sum())

    return seconds(compute) / PEER_FRAMES, np.array(series)


def slider_delays() -> dict[str, float]:
    """Median milliseconds from a slider's new value until the new slice is in its texture and laid out.

    Painting the window is timed apart: without a graphics card it takes as long whatever the window holds.
    """
    from kinetrace.viewer.graphics.context import headless_context
    from kinetrace.viewer.scene.opening import open_to_show
    from kinetrace.viewer.session import Session
    from kinetrace.viewer.session.jobs import SWITCH_INTERVAL
    from kinetrace.viewer.window.offscreen import OffscreenWindow

    sys.setswitchinterval(SWITCH_INTERVAL)  # as the window does
    random = np.random.default_rng(0)
    positions = random.normal(0, 8, (200, 3)) + random.standard_normal((50_000, 200, 3), np.float32)
    run = open_trajectory(positions.astype(np.float32))
    result = scalespace(run, range=RANGE, bins=BINS, backend="cpu")
    session, ctx = Session("cpu"), headless_context()
    window = OffscreenWindow(session, ctx)
    session.show(open_to_show([run, result]))
    window.settle()
    layer, woken = session.scene.layers[-1], threading.Event()
    session.jobs.wake = woken.set  # the window, too, sleeps until a job wakes it

    def move(name: str, value: float) -> None:
        layer.settings = layer.settings.replace(**{name: value})
        window.frame()  # the plots ask for the new slice
        while session.jobs.running:
            woken.wait()
            woken.clear()
            session.update()
        window.frame()  # and upload and colour it
        ctx.finish()

    def paint() -> None:
        window.bench.paint(window.target)
        ctx.finish()

    moves = {"sigma": np.geomspace(0.35, 8, 15), "tau": np.geomspace(1, 12_000, 15)}
    delays = {
        name: [seconds(partial(move, name, value)) for value in values] for name, values in moves.items()
    }
    delays["paint"] = [seconds(paint) for _ in range(5)]
    return {name: 1e3 * statistics.median(times) for name, times in delays.items()}


def run() -> Iterator[Row]:
    delays, _ = isolated(slider_delays)  # first, as the system is busy for a while after gigabytes of scratch
    with scratch() as folder:
        short, long = write_complex(folder, FRAMES // 10), write_complex(folder, FRAMES)
        isolated(ours, short, False)  # so that no peak below is the compiler's
        for pbc, cell in ((False, "no cell"), (True, "periodic")):
            (taken, series, size), peak = isolated(ours, long, pbc)
            (each, expected), _ = isolated(peer, short, pbc)
            np.testing.assert_allclose(series[:PEER_FRAMES], expected, atol=0.1)
            case = f"Scale space, 16,000 × 26 atoms × 10,000 frames from a DCD, {cell}"
            name = f"distance_array and a histogram, on {PEER_FRAMES} frames"
            yield Row(case, 1e3 * taken / FRAMES, "ms a frame", name, 1e3 * each, at_least=10)
        (short_time, _, short_size), short_peak = isolated(ours, short, True)
    yield from tenfold("Scale space", Cost(short_time, short_size, short_peak), Cost(taken, size, peak))
    for name, sign in (("sigma", "σ"), ("tau", "τ")):
        yield Row(
            f"Scale space, 50,000 × 256: the slice redrawn after moving {sign}",
            delays[name],
            "ms",
            at_most=50,
        )
    whole = max(delays["sigma"], delays["tau"]) + delays["paint"]
    yield Row("Scale space: the slower of those, with the whole window painted", whole, "ms", at_most=50)


if __name__ == "__main__":
    main(run)
