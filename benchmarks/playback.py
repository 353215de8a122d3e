"""The CPU's work for each played frame, before any drawing, against the first release as git has it.

Both open the same files with no flags, and build every frame's picture from frames that are already read.
"""

from __future__ import annotations

import os
import statistics
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import release
from harness import Row, main, scratch
from runs import write_dcd

FRAMES, RESIDUES, SIDE = 30, 250, 81.0
SIDE_CHAIN = ("H", "HA", "CB", "HB2", "HB3", "CG", "HG", "CD1", "HD11", "HD12", "CD2", "HD21")


def backbone(torsions: list[tuple[int, int]]) -> np.ndarray:
    """(residues, 4, 3): N, Cα, C and O with standard bond lengths and angles."""

    def after(a, b, c, length: float, angle: float, torsion: float) -> np.ndarray:  # noqa: ANN001
        along = (c - b) / np.linalg.norm(c - b)
        normal = np.cross(b - a, along) / np.linalg.norm(np.cross(b - a, along))
        angle, torsion = np.radians([angle, torsion])
        side = np.cos(torsion) * np.cross(normal, along) + np.sin(torsion) * normal
        return c + length * (np.sin(angle) * side - np.cos(angle) * along)

    n, alpha, c, rows = np.zeros(3), np.array([1.46, 0, 0]), np.array([2.01, 1.42, 0]), []
    for phi, psi in torsions:
        rows.append([n, alpha, c, after(n, alpha, c, 1.23, 120.5, psi + 180)])
        next_n = after(n, alpha, c, 1.33, 116.2, psi)
        next_alpha = after(alpha, c, next_n, 1.46, 121.7, 180)
        n, alpha, c = next_n, next_alpha, after(c, next_n, next_alpha, 1.52, 111.2, phi)
    return np.array(rows)


def write_protein(stem: Path, waters: int) -> list[Path]:
    """A chain of 4,000 atoms in helices and loops. In water it lies across the cell's faces, as engines write it."""
    random = np.random.default_rng(0)
    loops = [(-120, 130), (-70, 150), (60, 40), (-90, 0)]
    torsions = [(-57, -47) if k % 18 < 12 else loops[random.integers(4)] for k in range(RESIDUES)]
    chain = backbone(torsions)
    outward = chain[:, 1] - chain[:, [0, 2]].mean(axis=1)
    outward /= np.linalg.norm(outward, axis=1, keepdims=True)
    reach = np.linspace(1.0, 4.0, len(SIDE_CHAIN))[:, None]
    sides = chain[:, 1:2] + outward[:, None] * reach + random.normal(0, 0.3, (RESIDUES, len(SIDE_CHAIN), 3))
    protein = np.concatenate([chain, sides], axis=1).reshape(-1, 3)
    protein += SIDE / 2 - protein.mean(axis=0)
    oxygens = (np.indices((26,) * 3).reshape(3, -1).T + 0.5) * SIDE / 26
    apart = np.array(
        [np.linalg.norm((protein[1::16] - one + SIDE / 2) % SIDE - SIDE / 2, axis=1).min() for one in oxygens]
    )
    oxygens = oxygens[np.sort(np.argsort(-apart)[:waters])]
    water = oxygens[:, None] + [[0, 0, 0], [0.96, 0, 0], [-0.24, 0.93, 0]]
    positions = np.concatenate([protein, water.reshape(-1, 3)])
    labels = [("LEU", k + 1, name) for k in range(RESIDUES) for name in ("N", "CA", "C", "O", *SIDE_CHAIN)]
    labels += [("SOL", (k + 1) % 10_000, name) for k in range(waters) for name in ("OW", "HW1", "HW2")]
    frames = [positions + random.normal(0, 0.05, positions.shape) for _ in range(FRAMES)]
    if waters:
        frames = [(frame + 25) % SIDE for frame in frames]
    lines = [f"CRYST1{SIDE:9.3f}{SIDE:9.3f}{SIDE:9.3f}  90.00  90.00  90.00 P 1           1"]
    lines += [
        f"ATOM  {k + 1:5d} {name:<4} {kind} {'AW'[kind == 'SOL']}{number:4d}    {x:8.3f}{y:8.3f}{z:8.3f}"
        f"  1.00  0.00           {name[0]}"
        for k, ((kind, number, name), (x, y, z)) in enumerate(zip(labels, frames[0].tolist(), strict=True))
    ]
    stem.with_suffix(".pdb").write_text("\n".join([*lines, "END", ""]))
    return [stem.with_suffix(".pdb"), write_dcd(stem.with_suffix(".dcd"), frames, SIDE)]


def play(files: list[str]) -> float:
    """The median CPU time of a frame, in ms. It uses only what the release has too."""
    from kinetrace.viewer.scene.compose import compose
    from kinetrace.viewer.scene.opening import complete, open_scene
    from kinetrace.viewer.scene.primitives import Mesh

    scene = open_scene(files)
    complete(scene)
    times, last = [], compose(scene)
    for number in scene.clock.frames[:FRAMES]:
        scene.cache.get(number)
    for number in [*scene.clock.frames[:FRAMES]] * 2:
        scene.clock.seek(number)
        start = time.process_time()
        last = compose(scene, last=last)
        times.append(time.process_time() - start)
    assert any(isinstance(shape, Mesh) for shape in last.picture.primitives), "no cartoon was drawn"
    return 1000 * statistics.median(times)


def run() -> Iterator[Row]:
    with scratch() as folder:
        os.environ["KINETRACE_HOME"] = str(folder)
        package = release.unpack(folder)
        cases = [write_protein(folder / "dry", 0), write_protein(folder / "wet", 16_000)]
        names = "the cartoon of a protein of 4,000 atoms", "that protein in water, 52,000 atoms"
        for name, files in zip(names, cases, strict=True):
            ours, old = (release.call(play, list(map(str, files)), package=one) for one in (None, package))
            yield Row(
                f"CPU time of a played frame: {name}",
                ours,
                "ms",
                f"commit {release.RELEASE}",
                old,
                at_least=4,
            )


if __name__ == "__main__":
    main(run)
