"""Measurements: where a series settles, and the error of its mean."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from harness import Row, coverage
from scipy.signal import lfilter

from kinetrace.compute import measure

SEEDS = 100
MEAN = 20.0  # Å
Shape = Callable[[np.ndarray], Any]


def noise(random: np.random.Generator, count: int, memory: float) -> np.ndarray:
    """Of unit variance, and correlated over `memory` frames."""
    kept = np.exp(-1 / memory)
    return lfilter(
        [np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=count), zi=[kept * random.normal()]
    )[0]


def series(seed: int, kind: str = "normal", memories: float = 300) -> np.ndarray:
    """With a mean of 0 and a variance of 1, so many correlation times long, and 200 to 10,000 frames."""
    random = np.random.default_rng([3, seed])
    count = int(random.choice([200, 1000, 10_000]))
    values = noise(random, count, count / memories)
    if kind == "skewed":
        return (values**2 - 1) / np.sqrt(2)
    if kind == "two states":
        states = np.cumsum(random.random(count) < -np.expm1(-memories / count) / 2) + random.integers(2)
        return 0.95 * (2 * (states % 2) - 1) + np.sqrt(1 - 0.95**2) * random.normal(size=count)
    return values


def as_distance(values: np.ndarray) -> dict[str, Any]:
    positions = np.zeros((len(values), 2, 3))
    positions[:, 1, 0] = MEAN + values
    return next(iter(measure(positions, "distance: index 0; index 1").summary()["measurements"].values()))


def as_torsion(degrees: np.ndarray) -> dict[str, Any]:
    positions = np.tile([[1.0, 0, 0], [0, 0, 0], [0, 0, 1], [0, 0, 1]], (len(degrees), 1, 1))
    positions[:, 3, 0], positions[:, 3, 1] = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    result = measure(positions, "dihedral: index 0; index 1; index 2; index 3")
    return next(iter(result.summary()["measurements"].values()))


def steady(case: str, found: list[dict[str, Any]], misses: list[float], share: int = 20) -> Row:
    false = sum(one["verdict"] == "still drifts" or bool(one["settled_from"]) for one in found)
    held = coverage(misses, [one["mean_error"] for one in found], 0.0)
    wanted = f"No cut and no drift in {share - 1} of {share}; coverage of 90%"
    return Row(case, len(found), false <= len(found) / share and held >= 0.9, wanted, false, coverage=held)


def planted(shape: Shape) -> Iterator[tuple[dict[str, Any], int]]:
    for seed in range(SEEDS):
        values = series(seed)
        yield as_distance(values + shape(np.linspace(0, 1, len(values)))), len(values)


def settles(case: str, shape: Shape, earliest: float, latest: float) -> Row:
    found = list(planted(shape))
    misses = sum(not earliest <= (one["settled_from"] or -1) / count <= latest for one, count in found)
    means = [
        (one["settled_mean"], one["settled_mean_error"]) for one, _ in found if one["verdict"] == "settled"
    ]
    held = coverage([mean for mean, _ in means], [error for _, error in means], MEAN)
    wanted = f"Cut at {earliest:.0%} to {latest:.0%} of the run in 9 of 10; coverage of 85%"
    return Row(case, SEEDS, misses <= SEEDS / 10 and held >= 0.85, wanted, misses=misses, coverage=held)


def unsettled(case: str, verdicts: list[str], share: int) -> Row:
    misses = verdicts.count("settled")
    wanted = f"Not called settled in {share - 1} of {share}"
    return Row(case, len(verdicts), misses <= len(verdicts) / share, wanted, misses=misses)


def rows() -> Iterator[Row]:
    for case, kind, memories in (
        ("Steady, with independent frames", "normal", 30_000),
        ("Steady for 300 correlation times", "normal", 300),
        ("Steady for 40", "normal", 40),
        ("Steady and skewed", "skewed", 300),
        ("Hopping between two states", "two states", 300),
    ):
        found = [as_distance(series(seed, kind, memories)) for seed in range(SEEDS)]
        yield steady(case, found, [one["mean"] - MEAN for one in found], 10 if kind == "skewed" else 20)
    found = [as_torsion(180 + 40 * series(seed)) for seed in range(SEEDS)]
    yield steady("A torsion of 180 ± 40°", found, [one["mean"] % 360 - 180 for one in found])
    yield settles(
        "A start 5 deviations off, fading over 4% of the run", lambda t: 5 * np.exp(-t / 0.04), 0.03, 0.3
    )
    yield settles("A step of 2 deviations at 30% of the run", lambda t: 2.0 * (t < 0.3), 0.27, 0.4)
    for case, shape in (
        ("A drift of 3 deviations over the run", lambda t: 3 * t),
        ("A step of 2 deviations at 70% of the run", lambda t: 2.0 * (t < 0.7)),
    ):
        yield unsettled(case, [one["verdict"] for one, _ in planted(shape)], 10)
    randoms = [np.random.default_rng(seed) for seed in range(4 * SEEDS)]
    walks = [random.normal(0, 0.05, 2000).cumsum() for random in randoms]
    yield unsettled("A random walk", [as_distance(walk)["verdict"] for walk in walks], 20)
    noisy = (walk + random.normal(0, 0.5, len(walk)) for walk, random in zip(walks, randoms, strict=True))
    yield unsettled("The same, under noise of 10 steps", [as_distance(walk)["verdict"] for walk in noisy], 8)
    for memories, share in ((40, 20), (20, 3)):
        misses = sum(
            as_distance(series(seed, "normal", memories))["verdict"] != "settled" for seed in range(SEEDS)
        )
        case, wanted = f"Steady for {memories} correlation times", f"Called settled in {share - 1} of {share}"
        yield Row(case, SEEDS, misses <= SEEDS / share, wanted, misses=misses)
