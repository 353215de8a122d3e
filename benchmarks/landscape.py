"""Landscapes against Cubical Ripser on 120³, the paper's 239³, and a long run's density."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from harness import PEERS_ONLY, Row, costs, fastest, isolated, main, scratch, seconds, sized, tenfold, timed

from kinetrace.assets.samples.zeolite.generate import load
from kinetrace.compute import landscape
from kinetrace.compute.kernels.threads import thread_count

LITHIUM, FRAMES, EDGE = 1000, sized(20_000, 500), 20.0
POINTS, PAPER_POINTS = sized(120, 48), sized(239, 48)


def field(kind: str, points: int) -> np.ndarray:
    """White noise is the worst case: one point in 27 is a minimum."""
    random = np.random.default_rng(0)
    if kind == "white noise":
        return random.random((points,) * 3)
    values = load(points).values
    if kind == "noisy zeolite":  # as the paper's Monte Carlo sampling leaves it
        values += 0.1 * random.standard_normal(values.shape, np.float32)
    return values


def whole_graph(surface: np.ndarray | Path, persistence: float) -> None:
    """Every basin and barrier, with no ceiling, and the graph at one threshold laid out."""
    landscape(surface, periodic="all", persistence=persistence, max_energy=np.inf, backend="cpu").summary()


def beside_ripser(kind: str, persistence: float) -> Row:
    """Cubical Ripser finds only the births and deaths, and in an open box."""
    import cripser

    values = field(kind, POINTS).astype(np.float64)
    whole_graph(values[::6, ::6, ::6], persistence)
    ours, case = seconds(lambda: whole_graph(values, persistence), 3), f"Landscape of {POINTS}³, {kind}"
    finders = {"": cripser.computePH, ", T-construction": cripser.computePH_T}  # 6 neighbours, and all 26
    name, peer = fastest(
        {
            f"Cubical Ripser, maxdim=0{how}": seconds(
                partial(find, values, maxdim=0, n_threads=thread_count()), 3
            )
            for how, find in finders.items()
        }
    )
    return Row(case, ours, "s", name, peer, at_least=15)


def from_file(path: Path, persistence: float) -> float:
    return seconds(lambda: whole_graph(path, persistence))


def slider_delay() -> float:
    """Milliseconds from a new threshold to the graph laid out."""
    result = landscape(field("noisy zeolite", POINTS), periodic="all", max_energy=10, backend="cpu")
    _ = result.xy
    ladder = result.graph.hierarchy.ladder
    return 1e3 * max(
        seconds(lambda n=n: result.simplified(ladder[-min(n, len(ladder))]).xy) for n in (15, 50, 200)
    )


def write_run(path: Path, frames: int) -> Path:
    """Ions that rattle in the sites of a cubic lattice, as an XDATCAR."""
    random = np.random.default_rng(0)
    sites = np.indices((10, 10, 10)).reshape(3, -1).T / 10
    shaken = (sites + random.normal(0, 0.015, (50, LITHIUM, 3))) % 1
    cycle = ["".join(f"{x:.5f} {y:.5f} {z:.5f}\n" for x, y, z in frame) for frame in shaken]
    with path.open("w") as file:
        file.write(f"Li\n1.0\n{EDGE} 0 0\n0 {EDGE} 0\n0 0 {EDGE}\nLi\n{LITHIUM}\n")
        file.writelines(f"Direct configuration= {k + 1}\n{cycle[k % 50]}" for k in range(frames))
    return path


def from_run(path: Path) -> tuple[float, float]:
    landscape(path, frames=":200", backend="cpu")
    return timed(landscape, path)


def run() -> Iterator[Row]:
    for kind, persistence in (("zeolite", 0.25), ("white noise", 0.45)):
        yield beside_ripser(kind, persistence)
    if PEERS_ONLY:
        return
    with scratch() as folder:
        np.save(folder / "grid.npy", field("noisy zeolite", PAPER_POINTS))
        taken, peak = isolated(from_file, folder / "grid.npy", 1.0)
        yield Row(f"Landscape of {PAPER_POINTS}³, noisy zeolite: time", taken)
        yield Row(f"Landscape of {PAPER_POINTS}³, noisy zeolite: peak memory", peak, "MB", at_most=1000)
        short, long = costs(
            from_run, *(write_run(folder / f"XDATCAR_{n}", n) for n in (FRAMES // 10, FRAMES))
        )
    yield from tenfold("Landscape", short, long)
    yield Row(
        f"Landscape of {POINTS}³: the graph after moving the persistence slider",
        isolated(slider_delay)[0],
        "ms",
    )


if __name__ == "__main__":
    main(run)
