"""The conformation map against scikit-learn's MDS, and on long runs."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import Row, isolated, main, scratch, seconds

from kinetrace.compute import conformations, open_trajectory

FRAMES = 2000


def beside_mds() -> Iterator[Row]:
    """Ours starts from positions and clusters too; the peer is handed the distances, and only maps."""
    from scipy.spatial.distance import pdist, squareform
    from sklearn.manifold import MDS

    sample = open_trajectory("sample:peptide")
    positions = sample.read(sample.frames[:FRAMES], sample.select("not element H")).positions
    result = conformations(positions, backend="cpu")
    ours = seconds(lambda: conformations(positions, backend="cpu"), 3)

    features = np.array([pdist(frame) for frame in positions])
    wanted = pdist(features) / np.sqrt(features.shape[1])
    matrix, peer = squareform(wanted), MDS(2, metric="precomputed", n_init=1, init="classical_mds")
    theirs = seconds(lambda: peer.fit(matrix), 3)

    def stress(xy: np.ndarray) -> float:
        return float(np.sqrt(((pdist(xy) - wanted) ** 2).sum() / (wanted**2).sum()))

    case = f"Conformations of {FRAMES:,} frames"
    yield Row(f"{case}: map and clusters", ours, "s", "scikit-learn MDS", theirs, at_least=2)
    yield Row(
        f"{case}: stress", stress(result.xy), "", "scikit-learn MDS", stress(peer.embedding_), at_least=1
    )


def write_run(path: Path, frames: int, atoms: int = 100) -> None:
    """A DCD file of a chain that hops among five shapes, with thermal noise."""
    import MDAnalysis

    random = np.random.default_rng(0)
    shapes = np.cumsum(random.normal(0, 0.9, (5, atoms, 3)), axis=1)
    universe = MDAnalysis.Universe.empty(atoms, trajectory=True)
    universe.dimensions = [500, 500, 500, 90, 90, 90]
    with MDAnalysis.Writer(str(path), atoms) as writer:
        for shape in random.choice(5, frames // 100, p=[0.4, 0.25, 0.2, 0.1, 0.05]).repeat(100):
            universe.atoms.positions = shapes[shape] + random.normal(0, 0.4, (atoms, 3))
            writer.write(universe.atoms)


def timed(path: Path) -> float:
    conformations(path, frames=":200", landmarks=100, backend="cpu")  # loads the kernels
    return seconds(lambda: conformations(path, backend="cpu"))


def long_runs() -> Iterator[Row]:
    figures = []
    with scratch() as folder:
        for frames in (10_000, 100_000):
            write_run(folder / f"{frames}.dcd", frames)
            figures.append(isolated(timed, folder / f"{frames}.dcd"))
    (short_time, short_memory), (time, memory) = figures
    case = "Conformations of 100,000 frames, 2,000 distances"
    yield Row(f"{case}: time", time, at_most=60)
    yield Row(f"{case}: peak memory", memory, "MB", at_most=2000)
    yield Row("Conformations at ten times the frames: time", time / short_time, "×", at_most=10)
    yield Row("Conformations at ten times the frames: added memory", memory - short_memory, "MB", at_most=50)


def run() -> Iterator[Row]:
    yield from beside_mds()
    yield from long_runs()


if __name__ == "__main__":
    main(run)
