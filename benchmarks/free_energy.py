"""Summing metadynamics hills, against a plain NumPy sum, and what ten times the rows or frames cost."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from harness import PEERS_ONLY, Row, costs, main, scratch, seconds, sized, tenfold, timed
from runs import write_dcd

from kinetrace.compute import landscape, open_trajectory, scalespace

HILLS, BINS, SIGMA = 30_000, 256, 0.3
PEER_HILLS = 1000  # the plain sum takes the same time for each, so its time is scaled up
ROWS, FRAMES = sized(399_000, 4000), sized(4000, 200)  # bins are fitted to 400,000 rows at most
RESIDUES, BOX = 100, 30.0
COLUMNS = "time d1 d2 d3 d4 d5 d6 metad.rbias"


def write_hills(path: Path, count: int) -> Path:
    centres = np.random.default_rng(0).uniform(-np.pi, np.pi, (count, 2))
    rows = np.column_stack([np.arange(count), centres, np.full((count, 3), (SIGMA, SIGMA, 0.1))])
    stated = "".join(f"\n#! SET min_{name} -pi\n#! SET max_{name} pi" for name in ("phi", "psi"))
    np.savetxt(
        path, rows, "%.9f", header=f"#! FIELDS time phi psi sigma_phi sigma_psi height{stated}", comments=""
    )
    return path


def plain_sum(path: Path) -> np.ndarray:
    """Every hill at every point."""
    ticks, total = np.linspace(-np.pi, np.pi, BINS, endpoint=False), np.zeros((BINS, BINS))
    for _, *centre, sigma_x, sigma_y, height in np.loadtxt(path):
        x, y = ((ticks - at + np.pi) % (2 * np.pi) - np.pi for at in centre)
        q = ((x[:, None] / sigma_x) ** 2 + (y / sigma_y) ** 2) / 2
        total -= np.where(q < 6.25, height * (1.00193418799744762 * np.exp(-q) - 0.00193418799744762), 0)
    return total


def write_table(path: Path, count: int) -> Path:
    """Two wells along d1, as a COLVAR or as a CSV file."""
    random, is_csv = np.random.default_rng(0), path.suffix == ".csv"
    with path.open("w") as file:
        file.write(COLUMNS.replace(" ", ",") + "\n" if is_csv else f"#! FIELDS {COLUMNS}\n")
        rows = random.normal(0, 0.3, (20_000, 7))
        rows[:, 0] += random.choice([-1, 1], 200).repeat(100)
        lines = ["".join(f"{' ,'[is_csv]}{value:.5f}" for value in row) for row in rows.tolist()]
        file.writelines(f"{time}{lines[time % len(lines)]}\n" for time in range(count))
    return path


def write_run(path: Path, frames: int) -> tuple[Path, Path]:
    """Shaking residues of ten atoms, the last of them a ligand, as PQR and DCD."""
    random, topology = np.random.default_rng(0), path.with_suffix(".pqr")
    sites = random.uniform(0, BOX, (RESIDUES, 3)).repeat(10, 0) + random.normal(0, 1, (10 * RESIDUES, 3))
    with topology.open("w") as file:
        for k, (x, y, z) in enumerate(sites):
            residue = f"{'LIG' if k // 10 == RESIDUES - 1 else 'ALA'} {k // 10 + 1}"
            file.write(f"ATOM {k + 1} C {residue} {x:.3f} {y:.3f} {z:.3f} {k % 2 - 0.5} 1.7\n")
    shaken = sites + random.normal(0, 0.3, (1000, *sites.shape))
    return topology, write_dcd(path, (shaken[k] for k in random.integers(len(shaken), size=frames)), BOX)


def of_table(settings: dict[str, Any], path: Path) -> tuple[float, float]:
    landscape(path.with_stem("opening"), backend="cpu", **settings)  # loads the kernels
    return timed(landscape, path, **settings)


def of_run(method: Any, settings: dict[str, Any], files: tuple[Path, Path]) -> tuple[float, float]:
    method(open_trajectory(*files, frames=":200"), backend="cpu", **settings)
    return timed(method, open_trajectory(*files), **settings)


def tenfolds(folder: Path) -> Iterator[Row]:
    weighted = {"over": ["d1", "d2"], "bias": "metad.rbias", "temperature": 300}
    for name, write, ending, count, settings in (
        ("hills", write_hills, ".hills", ROWS // 8, {"temperature": 300}),
        ("a COLVAR", write_table, ".colvar", ROWS, weighted),
        ("a CSV table", write_table, ".csv", ROWS, weighted),
    ):
        counts = {"opening": ROWS // 3, "short": count, "long": 10 * count}
        _, short, long = (write(folder / f"{stem}{ending}", rows) for stem, rows in counts.items())
        yield from tenfold(f"Free energy of {name}", *costs(partial(of_table, settings), short, long))
    around = {"select": "resname ALA", "partner": "resname LIG"}
    over = {"over": ["distance: resid 1; resid 2", "gyration: resid 3"]}
    for name, method, count, settings in (
        ("Free energy over a run", landscape, 3 * FRAMES, over),  # its blocks hold more frames
        ("Residue map", scalespace, FRAMES, {"shape": "residue", **around}),
        ("Pairs map", scalespace, FRAMES, {"shape": "pairs", **around}),
    ):
        runs = write_run(folder / "short.dcd", count), write_run(folder / "long.dcd", 10 * count)
        yield from tenfold(name, *costs(partial(of_run, method, settings), *runs))


def run() -> Iterator[Row]:
    with scratch() as folder:
        few, many = write_hills(folder / "few", PEER_HILLS), write_hills(folder / "many", HILLS)
        np.testing.assert_allclose(landscape(few, bins=BINS).surface.values, plain_sum(few), atol=1e-8)
        ours = seconds(lambda: landscape(many, bins=BINS, backend="cpu"), 2)
        peer = seconds(lambda: plain_sum(few), 2) * HILLS / PEER_HILLS
    case = f"{HILLS:,} hills on {BINS} × {BINS}, with reading, basins and convergence"
    yield Row(case, ours, "s", f"NumPy, scaled from {PEER_HILLS:,} hills", peer, at_least=50)
    if not PEERS_ONLY:
        with scratch() as folder:
            yield from tenfolds(folder)


if __name__ == "__main__":
    main(run)
