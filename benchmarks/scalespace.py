"""Scale space on the paper's case, 16,000 atoms × 26 ligand atoms × 10,000 frames."""

from __future__ import annotations

import multiprocessing
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from harness import (
    PEERS_ONLY,
    Cost,
    Row,
    fastest,
    isolated,
    main,
    megabytes,
    scratch,
    seconds,
    sized,
    tenfold,
)
from runs import write_dcd

from kinetrace.compute import open_trajectory, scalespace
from kinetrace.compute.kernels.threads import thread_count

ATOMS, LIGAND, FRAMES = 16_000, 26, sized(10_000, 100)
PEER_FRAMES = sized(300, 4)  # the peers take minutes for them all, at the same cost for each
COULOMB = 1389.35457644  # kJ/mol Å/e²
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
    scalespace(open_trajectory(*files, frames=":100", pbc=pbc), **SETTINGS)
    results = []

    def compute() -> None:
        result = scalespace(open_trajectory(*files, pbc=pbc), **SETTINGS)
        results.append((result.series, megabytes(result)))

    return seconds(compute), *results[0]


def with_mdanalysis(ligand: np.ndarray, protein: np.ndarray, pbc: bool) -> np.ndarray:
    from MDAnalysis.lib.distances import distance_array

    return distance_array(ligand, protein, np.array([BOX] * 3 + [90] * 3, np.float32) if pbc else None)


def with_numpy(ligand: np.ndarray, protein: np.ndarray, pbc: bool) -> np.ndarray:
    """In 32 bits: by a matrix product with no cell, and else an atom at a time, which stays in the cache."""
    centre = ligand.mean(axis=0)
    ligand, protein = ligand - centre, np.ascontiguousarray(protein.T) - centre[:, None]
    if pbc:
        squares = np.empty((len(ligand), ATOMS), np.float32)
        for atom, row in zip(ligand, squares, strict=True):
            away = protein - atom[:, None]
            away -= BOX * np.rint(away * (1 / BOX))
            np.einsum("ka,ka->a", away, away, out=row)
    else:
        squares = -2 * ligand @ protein
        squares += np.einsum("ka,ka->a", protein, protein)
        squares += np.einsum("ak,ak->a", ligand, ligand)[:, None]
    return np.sqrt(squares, out=squares)


def peer_share(
    distances: Callable[..., np.ndarray], path: Path, charges: np.ndarray, pbc: bool, frames: np.ndarray
) -> list[float]:
    """The series for one process's frames. Each is read by MDTraj, and has its histogram taken."""
    import mdtraj
    from threadpoolctl import threadpool_limits

    series = []
    with threadpool_limits(1), mdtraj.open(str(path)) as file:
        file.seek(int(frames[0]))
        for _ in frames:
            protein, ligand = np.split(file.read(1)[0][0], [ATOMS])
            inverse = distances(ligand, protein, pbc)
            np.reciprocal(inverse, out=inverse)
            energies = COULOMB * charges[:ATOMS] * (charges[ATOMS:].astype(inverse.dtype) @ inverse)
            bins = distances(ligand.mean(axis=0)[None], protein, pbc)[0] * (BINS / RANGE[1])
            np.bincount(bins.astype(np.intp), energies, BINS)
            series.append(energies.sum())
    return series


def peers(files: tuple[Path, Path], pbc: bool, expected: np.ndarray) -> dict[str, float]:
    """Seconds a frame, with the frames shared among a process for each core. Starting those is not timed."""
    charges, taken = np.loadtxt(files[0], usecols=8), {}
    shares = np.array_split(np.arange(PEER_FRAMES), min(thread_count(), PEER_FRAMES))
    with ProcessPoolExecutor(len(shares), multiprocessing.get_context("spawn")) as pool:
        for name, distances in {"MDAnalysis's distance_array": with_mdanalysis, "NumPy": with_numpy}.items():
            work = partial(peer_share, distances, files[1], charges, pbc)
            np.testing.assert_allclose(np.concatenate(list(pool.map(work, shares))), expected, atol=0.1)
            taken[name] = seconds(lambda work=work: list(pool.map(work, shares))) / PEER_FRAMES
    return taken


def beside_peers() -> Iterator[Row]:
    frames = FRAMES // 2
    with scratch() as folder:
        files = write_complex(folder, frames)
        for pbc, cell in ((False, "no cell"), (True, "periodic")):
            taken, series, _ = ours(files, pbc)
            name, each = fastest(peers(files, pbc, series[:PEER_FRAMES]))
            case = f"Scale space, 16,000 × 26 atoms × {frames:,} frames from a DCD, {cell}"
            name = f"{name} and a histogram, a process a core, on {PEER_FRAMES} frames"
            yield Row(case, 1e3 * taken / frames, "ms a frame", name, 1e3 * each, at_least=10)


def run() -> Iterator[Row]:
    yield from beside_peers()
    if PEERS_ONLY:
        return
    with scratch() as folder:
        short, long = write_complex(folder, FRAMES // 10), write_complex(folder, FRAMES)
        isolated(ours, short, True)  # so that no peak below is the compiler's
        found = [isolated(ours, files, True) for files in (short, long)]
    yield from tenfold("Scale space", *(Cost(taken, size, peak) for (taken, _, size), peak in found))


if __name__ == "__main__":
    main(run)
