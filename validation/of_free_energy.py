"""Basins and their free energies, from Brownian walkers on known surfaces, with and without metadynamics."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
from harness import Row, bias, coverage

from kinetrace.compute import landscape

SEEDS = range(100, 140)
KELVIN = 1 / 0.008314462618  # where kT is 1 kJ/mol
TILT, SIGMA, GAMMA = 0.8, 0.3, 8.0
STATED = "#! SET min_x -pi\n#! SET max_x pi"


@numba.njit
def walk(seed: int, barrier: float, tilt: float, rows: int, every: int, height: float) -> np.ndarray:
    """On barrier·cos²x + tilt·sin x. Columns: time, x, the bias less c(t), σ, and the hill's height as in HILLS."""
    np.random.seed(seed)
    grid = np.arange(256) * 2 * np.pi / 256 - np.pi
    table, filled, force, x, step = np.empty((rows, 5)), np.zeros(256), np.zeros(256), -np.pi / 2, 0.005
    for row in range(rows):
        point = 0
        for _ in range(every):
            point = int((x + np.pi) * 256 / (2 * np.pi) + 0.5) % 256
            x += step * (barrier * np.sin(2 * x) - tilt * np.cos(x) + force[point])
            x = (x + np.sqrt(2 * step) * np.random.randn() + np.pi) % (2 * np.pi) - np.pi
        table[row] = (row + 1.0, x, 0.0, SIGMA, 0.0)
        if height:
            point = int((x + np.pi) * 256 / (2 * np.pi) + 0.5) % 256
            tempered = np.exp(filled / (GAMMA - 1))
            table[row, 2] = filled[point] - np.log((tempered**GAMMA).sum() / tempered.sum())
            table[row, 4] = height / tempered[point] * GAMMA / (GAMMA - 1)
            away = (grid - x + np.pi) % (2 * np.pi) - np.pi
            hill = height / tempered[point] * np.exp(-0.5 * (away / SIGMA) ** 2)
            filled, force = filled + hill, force + hill * away / SIGMA**2
    return table


def hopping(seed: int) -> np.ndarray:
    """A run in one well, moved to a second and back at random times."""
    table = walk(seed, 0, 8, 3000, 15, 0)
    hops = np.sort(np.random.default_rng(seed).uniform(500, 2500, 1 + seed % 3))
    table[:, 1] = (table[:, 1] + np.pi * (np.searchsorted(hops, table[:, 0]) + 1)) % (2 * np.pi) - np.pi
    return table


def solve(fields: str, table: np.ndarray, **settings: Any) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(
            path := Path(folder, "run"), table, "%.6f", header=f"#! FIELDS {fields}\n{STATED}", comments=""
        )
        return landscape(path, temperature=KELVIN, backend="cpu", **settings)


def with_noise(seed: int, table: np.ndarray, axes: int) -> Any:
    """Beside further variables that lie in one well each."""
    names = ["x", *"yzw"[: axes - 1]]
    noise = np.random.default_rng(seed).normal(0, 1, (len(table), axes - 1)) * [5.0, 0.01, 1.0][: axes - 1]
    return solve(" ".join(["time", *names]), np.column_stack([table[:, :2], noise]), over=names)


def null(case: str, results: list[Any], expected: int) -> Row:
    false = sum(len(result.minima) > expected for result in results)
    misses = sum(len(result.minima) < expected for result in results)
    words = "No minimum" if not expected else "One minimum"
    return Row(case, len(results), false + misses <= len(results) / 10, f"{words} in 9 of 10", false, misses)


def planted(case: str, results: list[Any], barrier: float) -> Row:
    x = np.linspace(-np.pi, np.pi, 20_000, endpoint=False)
    weights = np.exp(-barrier * np.cos(x) ** 2 - TILT * np.sin(x))
    truth, counts = np.log(weights[x < 0].sum() / weights[x > 0].sum()), [len(r.minima) for r in results]
    found = [result for result in results if len(result.minima) == 2]
    values = [r.shares.free_energy[1] * np.sign(r.minima.position[1, 0]) for r in found]
    errors = [r.minima_rows()[1]["free_energy_error"] for r in found]
    false, misses = sum(count > 2 for count in counts), sum(count < 2 for count in counts)
    off, held = bias(values, truth), coverage(values, errors, truth)
    passed = false + misses <= len(results) / 10 and abs(off) < 0.1 and held >= 0.85
    requirement = "Both basins in 9 of 10; ΔF within 10%, and covered in 85%"
    return Row(case, len(results), passed, requirement, false, misses, off, held)


def heights(case: str, results: list[Any], barrier: float) -> Row:
    """Of the lower barrier, above the lowest minimum."""
    x = np.linspace(-np.pi, np.pi, 20_000)
    truth = np.ptp(barrier * np.cos(x) ** 2 + TILT * np.sin(x))
    climbs = [result.text.climb(result.path(0, 1)) for result in results]
    values, errors = zip(*climbs, strict=True)
    off, held = bias(values, truth), coverage(values, errors, truth)
    return Row(
        case,
        len(results),
        abs(off) < 0.1 and held >= 0.85,
        "Within 10%, and covered in 85%",
        None,
        None,
        off,
        held,
    )


def rows() -> Iterator[Row]:
    rotors, wells = (
        [walk(seed, 0, tilt, 5000, every, 0) for seed in SEEDS] for tilt, every in ((0, 20), (6, 10))
    )
    for step in (5, 1):
        results = [with_noise(seed, run[::step], 1) for seed, run in enumerate(rotors)]
        yield null(f"A free rotor, in {5000 // step:,} frames", results, 0)
    for axes in (1, 2):
        yield null(f"One well in {axes}D", [with_noise(seed, run, axes) for seed, run in enumerate(wells)], 1)
    runs = [walk(seed, 3, TILT, 8000, 70, 0) for seed in SEEDS]
    for axes, step, count in ((1, 8, 40), (1, 1, 40), (2, 2, 40), (3, 2, 40), (4, 2, 5)):
        results = [with_noise(seed, run[::step], axes) for seed, run in enumerate(runs[:count])]
        yield planted(f"Two wells 3 kT deep in {axes}D, in {8000 // step:,} frames", results, 3)
    counts = [len(with_noise(seed, hopping(seed), 1).minima) for seed in SEEDS]
    false, misses = sum(count > 2 for count in counts), sum(count < 2 for count in counts)
    yield Row(
        "Two wells, and one to three hops", len(counts), false + misses <= 4, "Both in 9 of 10", false, misses
    )
    runs = [walk(seed, 10, TILT, 3000, 60, 0.5) for seed in SEEDS]
    reweighted = [solve("time x metad.rbias", run[:, :3]) for run in runs]
    yield planted("Metadynamics over 10 kT, reweighted", reweighted, 10)
    summed = [solve("time x sigma_x height", run[:, [0, 1, 3, 4]]) for run in runs]
    yield planted("The same, from its hills", summed, 10)
    yield heights("The barrier of those hills", summed, 10)
    yield heights(
        "The same after a fifth of the run",
        [solve("time x sigma_x height", run[:600, [0, 1, 3, 4]]) for run in runs],
        10,
    )
