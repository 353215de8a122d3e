"""The energy of a methane molecule in all-silica LTA zeolite. This is the sample's whole recipe.

Methane is one Lennard-Jones site that feels the oxygen atoms: ε = 115 K and σ = 3.47 Å, cut and shifted at
12 Å. Energies are in kT at 300 K. The framework is cubic, in space group Pm-3m.
"""

from itertools import permutations, product

import numpy as np

from ....compute.model.grid import Grid, Host, check_size

EDGE = 11.919
OXYGEN = [(0, 0.2122, 0.5), (0.1103, 0.1103, 0.3384), (0, 0.2967, 0.2967)]
SILICON = [(0, 0.1823, 0.3684)]  # only drawn
EPSILON, SIGMA, CUTOFF = 115 / 300, 3.47, 12.0


def equivalents(sites: list[tuple[float, ...]]) -> np.ndarray:
    """Every position that Pm-3m makes of these, in Å."""
    signs = np.array(list(product((1, -1), repeat=3)))
    images = np.concatenate([signs * order for site in sites for order in permutations(site)])
    return np.unique(np.round(images % 1, 6) % 1, axis=0) * EDGE


def energy_at(positions: np.ndarray) -> np.ndarray:
    """For (N,3) positions in the eighth of the cell that is nearest to the origin."""
    cells = np.array(list(product((-2, -1, 0, 1), repeat=3))) * EDGE
    oxygen = (equivalents(OXYGEN) + cells[:, None]).reshape(-1, 3)
    energies = []
    for part in np.array_split(positions, len(positions) // 200 + 1):
        near = oxygen[np.linalg.norm(oxygen - np.clip(oxygen, part.min(0), part.max(0)), axis=1) < CUTOFF]
        squared = (
            (part**2).sum(axis=1)[:, None] + (near**2).sum(axis=1) - 2 * np.einsum("ik,jk->ij", part, near)
        )
        inverse = SIGMA**2 / np.clip(squared, 1e-4, CUTOFF**2)
        sixth, at_cutoff = inverse * inverse * inverse, (SIGMA / CUTOFF) ** 6
        energies.append(4 * EPSILON * (sixth * (sixth - 1) - at_cutoff * (at_cutoff - 1)).sum(axis=1))
    return np.concatenate(energies)


def load(points: int = 120) -> Grid:
    """The energy on `points` cubed. Only a 48th of the cell is computed, and symmetry gives the rest."""
    check_size((points,) * 3, "The zeolite")
    half = points // 2 + 1
    i, j, k = np.ogrid[:half, :half, :half]
    wedge = np.nonzero((i <= j) & (j <= k))
    energies, eighth = energy_at(np.column_stack(wedge) * EDGE / points), np.empty((half,) * 3)
    for order in permutations(wedge):
        eighth[order] = energies
    mirrored = np.minimum(np.arange(points), points - np.arange(points))
    silicon, oxygen = equivalents(SILICON), equivalents(OXYGEN)
    return Grid.of(
        eighth[np.ix_(mirrored, mirrored, mirrored)],
        spacing=EDGE / points,
        periodic=True,
        repeated=(False,) * 3,
        units="Å",
        unit="kT",
        host=Host(np.concatenate([silicon, oxygen]), np.array(["Si"] * len(silicon) + ["O"] * len(oxygen))),
        name="zeolite",
    )
