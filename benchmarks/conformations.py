"""The conformation map against scikit-learn's MDS, and on long runs."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import Row, costs, main, scratch, seconds, tenfold, timed
from runs import write_dcd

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


def write_run(path: Path, frames: int, atoms: int = 100) -> Path:
    """A DCD file of a chain that hops among five shapes, with thermal noise."""
    random = np.random.default_rng(0)
    shapes = np.cumsum(random.normal(0, 0.9, (5, atoms, 3)), axis=1)
    visited = random.choice(5, frames // 100, p=[0.4, 0.25, 0.2, 0.1, 0.05]).repeat(100)
    return write_dcd(path, (shapes[shape] + random.normal(0, 0.4, (atoms, 3)) for shape in visited), 500)


def from_file(path: Path) -> tuple[float, float]:
    conformations(path, frames=":200", landmarks=100, backend="cpu")  # loads the kernels
    return timed(conformations, path)


def long_runs() -> Iterator[Row]:
    with scratch() as folder:
        short, long = costs(from_file, *(write_run(folder / f"{n}.dcd", n) for n in (10_000, 100_000)))
    case = "Conformations of 100,000 frames, 2,000 distances"
    yield Row(f"{case}: time", long.seconds, at_most=60)
    yield Row(f"{case}: peak memory", long.peak, "MB", at_most=2000)
    yield from tenfold("Conformations", short, long)


def run() -> Iterator[Row]:
    yield from beside_mds()
    yield from long_runs()


if __name__ == "__main__":
    main(run)
