"""Small runs with known content."""

import numpy as np

from kinetrace.compute import open_trajectory
from kinetrace.compute.model import ArraySource, Atoms, Cell

SKEWED = np.array([[9.0, 0, 0], [7.0, 8, 0], [-5.0, 4, 9]])


def write_xyz(path, positions, symbols, cell=None, energies=None):
    with open(path, "w", encoding="utf-8") as file:
        for number, frame in enumerate(positions):
            lattice = "" if cell is None else f'Lattice="{" ".join(map(str, np.ravel(cell)))}"'
            energy = "" if energies is None else f" energy={energies[number]}"
            file.write(f"{len(frame)}\n{lattice}{energy}\n")
            file.writelines(
                f"{s} {x:.5f} {y:.5f} {z:.5f}\n" for s, (x, y, z) in zip(symbols, frame, strict=True)
            )
    return path


def salt_positions(frames=40, seed=0):
    """Eight ions on a cube of side 4 Å in a 10 Å cell. The first walks along x; the rest only shake."""
    sites = np.indices((2, 2, 2)).reshape(3, -1).T * 4.0 + 3.0
    positions = sites + np.random.default_rng(seed).normal(0, 0.05, (frames, 8, 3))
    positions[:, 0, 0] -= np.linspace(0, 6, frames)
    return positions % 10


SALT = ["Li", "Cl", "Cl", "Li", "Cl", "Li", "Li", "Cl"]


def salt_file(folder, frames=40):
    return write_xyz(
        folder / "salt.xyz", salt_positions(frames), SALT, np.eye(3) * 10, np.arange(frames) * -0.5
    )


def run_of(positions, symbols=None, cell=None, bonds=None, properties=None, **options):
    positions = np.asarray(positions, dtype=float)
    elements = None if symbols is None else np.array(symbols)
    atoms = Atoms(positions.shape[-2], elements=elements, bonds=None if bonds is None else np.array(bonds))
    cell = Cell(cell) if np.shape(cell) == (3, 3) else cell
    return open_trajectory(ArraySource(positions, cell, atoms, properties), **options)
