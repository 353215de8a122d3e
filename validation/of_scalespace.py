"""Scale space finds no event in noise, and finds, places and sizes planted ones."""

from __future__ import annotations

import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from harness import LAMMPS, Row, bias, coverage
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from kinetrace.compute import open_trajectory, scalespace
from kinetrace.compute.model import ArraySource, Atoms, Cell

Random = np.random.Generator
FIRST_SEED = int(os.environ.get("FIRST_SEED", 0))
GAS_CONSTANT = 0.008314462618  # kJ/mol/K


def relaxing(random: Random, count: int, tau: float, *shape: int) -> np.ndarray:
    """Stationary noise of variance one that forgets in `tau` frames."""
    keep, kicks = np.exp(-1 / tau), random.normal(size=(count, *shape))
    kicks[0] /= np.sqrt(1 - keep**2)
    return np.asarray(lfilter([np.sqrt(1 - keep**2)], [1, -keep], kicks, axis=0))


def contacts(values: Any, distances: Any = 5.0) -> Any:
    """The result for atoms with these (F) or (F,N) contributions, at these distances."""
    values, distances = np.broadcast_arrays(
        *(np.atleast_2d(np.transpose(one)).T for one in (values, distances))
    )
    source = ArraySource(
        distances[..., None] * (1.0, 0, 0), None, Atoms(values.shape[1]), {"q": values.copy()}
    )
    return scalespace(open_trajectory(source), measure="q", around=(0, 0, 0))


def randoms(count: int) -> list[Random]:
    return [np.random.default_rng([FIRST_SEED, seed]) for seed in range(count)]


def covered(case: str, estimates: list[Any], truth: float, least: float) -> Row:
    values, errors = zip(*estimates, strict=True)
    held, wanted = coverage(values, errors, truth), f"Coverage of {least:.0%}"
    return Row(case, len(values), held >= least, wanted, bias=bias(values, truth), coverage=held)


def null(case: str, make: Callable[[Random], Any], runs: int = 30) -> Row:
    false = sum(bool(make(random).events) for random in randoms(runs))
    return Row(case, runs, false <= runs / 10, "No event in 9 of 10", false_findings=false)


def planted(case: str, results: list[Any], frame: int, size: float, slack: float) -> Row:
    """One event, within `slack` frames of its place."""
    near = [[one for one in result.events if abs(one.frame - frame) <= slack][:1] for result in results]
    sizes, errors = ([getattr(one[0], name) for one in near if one] for name in ("size", "size_error"))
    false = sum(len(result.events) > len(own) for result, own in zip(results, near, strict=True))
    runs, right = len(results), sum(abs(one / size - 1) <= 0.3 for one in sizes)
    passed = right >= 0.9 * runs and false <= 0.1 * runs and coverage(sizes, errors, size) >= 0.85
    requirement = "Found alone, within 30%, in 9 of 10"
    return Row(
        case,
        runs,
        passed,
        requirement,
        false,
        runs - len(sizes),
        bias(sizes, size),
        coverage(sizes, errors, size),
    )


def heated_argon(seed: int, temperatures: tuple[float, float]) -> Any:
    """The kinetic energy of 108 atoms under a Langevin thermostat, for 300 frames at each temperature."""
    with tempfile.TemporaryDirectory() as folder:
        dump = Path(folder, "argon.dump")
        script = f"""
            units metal
            lattice fcc 5.8
            region box block 0 3 0 3 0 3
            create_box 1 box
            create_atoms 1 box
            mass 1 39.948
            pair_style lj/cut 6.0
            pair_coeff 1 1 0.0103 3.405
            timestep 0.01
            velocity all create {2 * temperatures[0]} {seed}
            fix move all nve
            fix heat all langevin {temperatures[0]} {temperatures[0]} 0.2 {seed}
            run 1000
            dump out all custom 10 {dump} id type mass x y z vx vy vz
            run 2990
            fix heat all langevin {temperatures[1]} {temperatures[1]} 0.2 {seed + 1}
            run 3000
            """
        subprocess.run([LAMMPS, "-log", "none", "-screen", "none"], input=script, text=True, check=True)
        return scalespace(open_trajectory(dump, units="metal"), measure="kinetic")


def flickering(random: Random, shares: np.ndarray, tau: float) -> Any:
    """The map of contacts that are made in these shares of (F,R) frames, and forget in `tau` frames."""
    count = shares.shape[1]
    drawn = np.maximum.accumulate(np.arange(len(shares))[:, None] * (random.random(shares.shape) < 1 / tau))
    made = np.take_along_axis(random.random(shares.shape), drawn, axis=0) < shares
    positions = np.pad(np.where(made, 3.0, 9.0), ((0, 0), (0, 1)))[..., None] * (1, 0, 0)
    source = ArraySource(positions, None, Atoms(count + 1, residues=np.arange(count + 1)))
    return scalespace(open_trajectory(source), shape="residue", measure="contacts", partner=f"index {count}")


def in_a_box(positions: np.ndarray, width: float) -> Any:
    source = ArraySource(positions, Cell(np.eye(3) * width), Atoms(positions.shape[1]))
    return scalespace(open_trajectory(source), shape="pairs")


def map_rows() -> Iterator[Row]:
    shares = np.tile([0.95, 0.8, 0.5, 0.2, 0.05], (1000, 1))
    for tau in (1, 4, 15):
        yield null(
            f"5 contacts that flicker, and forget in {tau} of 1,000 frames",
            lambda r, t=tau: flickering(r, shares, t),
        )
    broken = np.where((np.arange(1000) >= 600)[:, None] & (np.arange(5) == 1), 0.05, shares)
    results = [flickering(r, broken, 4) for r in randoms(30)]
    named = [SimpleNamespace(events=[one for one in result.events if one.residue]) for result in results]
    yield planted("One of them falls from 80% to 5%", named, 600, 0.75, 40)
    yield covered("A contact's share of the time", [result.figures(3).share for result in results], 0.2, 0.85)
    gases = [in_a_box(r.random((r.choice([1, 5, 60]), r.choice([10, 100]), 3)) * 12, 12) for r in randoms(30)]
    false = sum(bool(gas.events or gas.first_shell) for gas in gases)
    yield Row("g(r) of an ideal gas", 30, false <= 3, "No shell or event in 9 of 10", false_findings=false)
    sites = np.indices((6, 6, 6)).reshape(3, -1).T
    sites = 2.0 * sites[sites.sum(axis=1) % 2 == 0]
    shells = [
        in_a_box(sites + r.normal(0, r.uniform(0.05, 0.16), (20, 108, 3)), 12).first_shell
        for r in randoms(20)
    ]
    missed = sum(shell is None or abs(shell[2].value - 12) > 0.1 for shell in shells)
    yield Row("g(r) of a warm fcc crystal", 20, not missed, "12 neighbours, within 0.1", 0, missed)


def rows() -> Iterator[Row]:
    yield from map_rows()
    time = np.arange(2000)
    late = time >= 1200
    for count in (50, 2000, 100_000):
        yield null(
            f"White noise, {count:,} frames",
            lambda r, n=count: contacts(r.normal(size=n)),
            30 if count < 1e4 else 10,
        )
    for count, tau in ((200, 5), (2000, 10), (2000, 100)):
        yield null(
            f"Noise that forgets in {tau} of {count:,} frames",
            lambda r, n=count, t=tau: contacts(relaxing(r, n, t)),
        )
    yield null("Fast noise over slow", lambda r: contacts(r.normal(size=2000) + 0.5 * relaxing(r, 2000, 50)))
    yield null("Smooth noise", lambda r: contacts(gaussian_filter1d(r.normal(size=2400), 20)[200:-200]))
    yield null("Skewed bursts", lambda r: contacts(np.exp(1.5 * relaxing(r, 2000, 30))))
    yield null(
        "One contact that rattles", lambda r: contacts(r.normal(-50, 1, 1000), 8 + relaxing(r, 1000, 20))
    )
    yield null(
        "40 charges that rattle",
        lambda r: contacts(r.normal(size=(1, 40)), r.uniform(4, 16, 40) + 0.5 * relaxing(r, 1000, 30, 40)),
    )
    results = [contacts(r.normal(size=2000) + 0.5 * late) for r in randoms(60)]
    yield planted("A step of half the noise in 2,000 frames", results, 1200, 0.5, 150)
    results = [contacts(relaxing(r, 2000, 10) + 3 * late) for r in randoms(30)]
    yield planted("A step of 3 in noise that forgets in 10 frames", results, 1200, 3, 30)
    results = [
        contacts(r.normal(size=2000) + 3 * np.exp(-0.5 * ((time - 700) / 20) ** 2)) for r in randoms(30)
    ]
    yield planted("A peak of 3, 20 frames wide", results, 700, 3, 20)
    results = [
        contacts(r.normal(-50, 1, 2000), np.where(late, 12, 5) + r.normal(0, 0.3, 2000)) for r in randoms(20)
    ]
    yield planted("A contact that moves from 5 to 12 Å at constant sum", results, 1200, 50, 2)
    means = [contacts(3 + relaxing(r, 2000, 20))._mean[0] for r in randoms(100)]
    yield covered("The mean of correlated noise", means, 3, 0.88)
    yield null(
        "LAMMPS: liquid argon at 120 K", lambda r: heated_argon(int(r.integers(1, 10**6)), (120, 120)), 10
    )
    results = [heated_argon(int(r.integers(1, 10**6)), (120, 150)) for r in randoms(10)]
    yield planted(
        "LAMMPS: its kinetic energy, heated to 150 K", results, 300, 1.5 * 108 * GAS_CONSTANT * 30, 10
    )
