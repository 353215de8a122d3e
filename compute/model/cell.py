"""Periodic arithmetic, for one cell and for a stack of them."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

LATTICE_WIDTH = 20
_MOST_SKEW = 2.0  # a vector's length over the cell's width along it
_NEIGHBOURS = np.array(list(itertools.product((-1, 0, 1), repeat=3)), dtype=np.float64)
_CYCLIC = np.array([1, 2, 0, 1])
# For each vector of a basis: itself with −1, 0 or 1 of each of the other two. Row 4 is the vector alone.
_NEAREST_SUMS = [np.insert(np.indices((3, 3)).reshape(2, -1).T - 1.0, k, 1, axis=1) for k in range(3)]


@dataclass(frozen=True, eq=False)
class Cell:
    """Three row vectors from an origin, in Å, each axis periodic or not."""

    vectors: np.ndarray
    origin: np.ndarray = field(default_factory=lambda: np.zeros(3))
    periodic: np.ndarray = field(default_factory=lambda: np.ones(3, dtype=bool))

    def __post_init__(self) -> None:
        object.__setattr__(self, "vectors", np.array(self.vectors, dtype=np.float64).reshape(3, 3))
        object.__setattr__(self, "origin", np.array(self.origin, dtype=np.float64).reshape(3))
        object.__setattr__(self, "periodic", np.array(self.periodic, dtype=bool).reshape(3))

    @classmethod
    def from_parameters(cls, parameters: ArrayLike) -> Cell:
        """From a, b, c and optionally α, β, γ in degrees."""
        return cls(vectors_from_parameters(parameters))

    @property
    def parameters(self) -> np.ndarray:
        """a, b, c, α, β, γ."""
        lengths = np.linalg.norm(self.vectors, axis=1)
        unit = self.vectors / np.where(lengths > 0, lengths, 1)[:, None]
        cosines = (unit[[1, 0, 0]] * unit[[2, 2, 1]]).sum(axis=1)
        return np.concatenate([lengths, np.degrees(np.arccos(np.clip(cosines, -1, 1)))])

    @property
    def volume(self) -> float:
        return abs(float(np.linalg.det(self.vectors)))

    @property
    def centre(self) -> np.ndarray:
        return self.origin + self.vectors.sum(axis=0) / 2

    @cached_property
    def inverse(self) -> np.ndarray:
        return inverses(self.vectors[None])[0]

    @cached_property
    def lattice(self) -> np.ndarray:
        """This cell packed for the minimum-image kernels; see `lattices`."""
        return lattices(self.vectors[None], self.periodic)[0]

    def fractional(self, positions: ArrayLike) -> np.ndarray:
        return (np.asarray(positions) - self.origin) @ self.inverse

    def cartesian(self, fractional: ArrayLike) -> np.ndarray:
        return np.asarray(fractional) @ self.vectors + self.origin

    def wrap(self, positions: np.ndarray) -> np.ndarray:
        """The positions moved into the cell along its periodic axes."""
        shift = (np.floor(self.fractional(positions)) * self.periodic) @ self.vectors
        return (positions - shift).astype(positions.dtype)

    def nearest_image(self, differences: ArrayLike) -> np.ndarray:
        """The minimum image of each difference (..., 3). Exact in skewed cells too."""
        vectors, inverse = self.lattice[:18].reshape(2, 3, 3)
        given = np.asarray(differences, dtype=np.float64)
        flat = given.reshape(-1, 3)
        best = flat - np.rint(flat @ inverse) @ vectors
        doubtful = np.flatnonzero(np.einsum("ij,ij->i", best, best) > self.lattice[18])
        if len(doubtful):
            shifts = _NEIGHBOURS @ vectors
            gain = 2 * best[doubtful] @ shifts.T + (shifts**2).sum(axis=1)
            best[doubtful] += shifts[gain.argmin(axis=1)]
        return best.reshape(given.shape)


def nearest_image(differences: ArrayLike, cell: Cell | None) -> np.ndarray:
    """The minimum image of each difference, or the differences themselves where there is no cell."""
    return np.asarray(differences, dtype=np.float64) if cell is None else cell.nearest_image(differences)


def vectors_from_parameters(parameters: ArrayLike) -> np.ndarray:
    """Row vectors (..., 3, 3) from (..., 3) lengths or (..., 6) lengths and angles, with a along x."""
    given = np.asarray(parameters, dtype=np.float64)
    angles = given[..., 3:] if given.shape[-1] == 6 else np.full_like(given, 90.0)
    cosines = np.where(angles == 90.0, 0.0, np.cos(np.radians(angles)))
    alpha, beta, gamma = np.moveaxis(cosines, -1, 0)
    unit = np.zeros((*given.shape[:-1], 3, 3))
    with np.errstate(invalid="ignore", divide="ignore"):
        sine = np.sqrt(1 - gamma**2)
        unit[..., 0, 0], unit[..., 1, 0], unit[..., 1, 1] = 1.0, gamma, sine
        unit[..., 2, 0], unit[..., 2, 1] = beta, (alpha - beta * gamma) / sine
        unit[..., 2, 2] = np.sqrt(1 - beta**2 - unit[..., 2, 1] ** 2)
    return unit * given[..., :3, None]


def is_constant(cells: np.ndarray) -> bool:
    """Whether all (F, 3, 3) cells are the same. Comparing each with the first takes ten times as long."""
    return bool((cells[1:] == cells[:-1]).all())


def inverses(cells: np.ndarray) -> np.ndarray:
    """The inverse of each (F, 3, 3) cell. A flat or empty cell gets its pseudo-inverse."""
    if len(cells) > 1 and is_constant(cells):
        return np.repeat(inverses(cells[:1]), len(cells), axis=0)
    around = cells.take(_CYCLIC, axis=1).take(_CYCLIC, axis=2)  # quicker than np.cross for one cell
    cofactors = around[:, :3, :3] * around[:, 1:, 1:] - around[:, :3, 1:] * around[:, 1:, :3]
    determinants = np.einsum("fi,fi->f", cells[:, 0], cofactors[:, 0])
    flat = ~(np.abs(determinants) > 1e-12)
    result = cofactors.transpose(0, 2, 1) / np.where(flat, 1.0, determinants)[:, None, None]
    if flat.any():
        result[flat] = np.linalg.pinv(np.nan_to_num(cells[flat], posinf=0.0, neginf=0.0))
    return np.ascontiguousarray(result)


def flips(before: np.ndarray, after: np.ndarray, periodic: np.ndarray) -> np.ndarray:
    """(F, 3, 3) whole numbers with `after` ≈ `flips @ before`: the identity, unless the cell has flipped.

    A program flips a sheared cell by taking one vector off another. The lattice stays the same.
    """
    before, after = before * periodic[:, None], after * periodic[:, None]
    found = np.rint(np.nan_to_num(after @ inverses(before))) + np.diag(~periodic)
    rows = np.flatnonzero((found != np.eye(3)).any(axis=(1, 2)))
    changes, old, new = found[rows], before[rows], after[rows]

    def misfit(cells: np.ndarray) -> np.ndarray:  # of lengths and angles, so that a turn is no flip
        return np.abs(cells @ cells.transpose(0, 2, 1) - new @ new.transpose(0, 2, 1)).sum(axis=(1, 2))

    is_shear = (changes.diagonal(0, 1, 2) == 1).all(axis=1) & (np.rint(np.linalg.det(changes)) == 1)
    found[rows[~(is_shear & (misfit(changes @ old) < misfit(old)))]] = np.eye(3)
    return found


def unskewing(cells: np.ndarray, periodic: np.ndarray) -> np.ndarray:
    """(F, 3, 3) whole numbers that take a cell tilted by about two sides or more to its shortest basis.

    In such a cell even a short step changes a fractional coordinate by a half. Others get the identity.
    """
    if len(cells) > 1 and is_constant(cells):
        return np.broadcast_to(unskewing(cells[:1], periodic), cells.shape)
    basis = np.nan_to_num(cells) * periodic[:, None]
    inverse, found = inverses(basis), np.tile(np.eye(3), (len(cells), 1, 1))
    skewed = ((basis**2).sum(axis=2) * (inverse**2).sum(axis=1)).max(axis=1) > _MOST_SKEW**2
    if skewed.any():
        changes = np.rint(_shortest_basis(basis[skewed]) @ inverse[skewed]) + np.diag(~periodic)
        is_basis = np.rint(np.abs(np.linalg.det(changes))) == 1  # not so in a flat cell
        found[np.flatnonzero(skewed)[is_basis]] = changes[is_basis]
    return found


def lattices(cells: np.ndarray, periodic: np.ndarray) -> np.ndarray:
    """Pack (F, 3, 3) cells as (F, 20) rows for minimum-image searches.

    0:9 holds the shortest basis of the lattice (zero rows for open axes) and 9:18 its inverse. Rounding in that
    basis gives the minimum image if the squared length is at most entry 18; if not, one of the 26 neighbouring
    images may be nearer. Entry 19 is 1 if any axis is periodic. A row of zeros means no cell.
    """
    if len(cells) > 1 and is_constant(cells):
        return np.repeat(lattices(cells[:1], periodic), len(cells), axis=0)
    basis = _shortest_basis(np.nan_to_num(cells) * periodic[:, None])
    inverse = inverses(basis)
    gram = basis @ basis.transpose(0, 2, 1)
    skewed = np.abs(gram * (1 - np.eye(3))).max(axis=(1, 2)) > 1e-9 * gram.max(axis=(1, 2))
    half_width_squared = 0.25 / np.maximum((inverse**2).sum(axis=1).max(axis=1), 1e-300)
    packed = np.empty((len(cells), LATTICE_WIDTH))
    packed[:, :9], packed[:, 9:18] = basis.reshape(-1, 9), inverse.reshape(-1, 9)
    packed[:, 18] = np.where(skewed, half_width_squared, np.inf)
    packed[:, 19] = periodic.any()
    return packed


def unpack_lattices(packed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (F, 3, 3) shortest bases in rows of `lattices`, and their inverses."""
    return packed[:, :9].reshape(-1, 3, 3), packed[:, 9:18].reshape(-1, 3, 3)


def _shortest_basis(basis: np.ndarray) -> np.ndarray:
    """Minkowski reduction: shorten each vector by whole multiples of the others until none gets shorter."""
    for _ in range(100):
        changed = False
        for k in range(3):
            lengths = ((_NEAREST_SUMS[k] @ basis) ** 2).sum(axis=2)
            if not (lengths < lengths[:, 4:5] * (1 - 5e-10)).any():  # as in most cells, in every played frame
                continue
            u, v = basis[:, k - 1], basis[:, k - 2]
            along = [
                w * np.rint(_dot(basis[:, k], w) / np.maximum(_dot(w, w), 1e-300))[:, None] for w in (u, v)
            ]
            for step in (*along, u + v, u - v, v - u, -u - v):
                candidate = basis[:, k] - step
                shorter = _dot(candidate, candidate) < _dot(basis[:, k], basis[:, k]) * (1 - 1e-9)
                basis[shorter, k] = candidate[shorter]
                changed |= bool(shorter.any())
        if not changed:
            break
    return basis


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("fi,fi->f", a, b)
