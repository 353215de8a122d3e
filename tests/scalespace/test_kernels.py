"""Each kernel, on each back end, against a slow and obvious version."""

import numpy as np
import pytest
from scalespace import naive

from kinetrace.compute.kernels.backend import CPU
from kinetrace.compute.kernels.protocols.scalespace import ScaleSpaceKernels
from kinetrace.compute.model import Cell

FRAMES, ATOMS = 2, 640  # more than one tile of atoms, and of partners


@pytest.fixture(params=["cpu", "cuda"])
def backend(request, cuda):
    return CPU if request.param == "cpu" else cuda


def call(backend, name, *arguments, on_host=()):
    moved = [
        backend.asarray(value) if isinstance(value, np.ndarray) and k not in on_host else value
        for k, value in enumerate(arguments)
    ]
    found = getattr(backend.load(ScaleSpaceKernels), name)(*moved)
    return tuple(map(backend.to_host, found)) if isinstance(found, tuple) else backend.to_host(found)


def system(cell, partners):
    """Atoms well beyond the cell, which grows from the first frame to the second."""
    rng, (vectors, periodic) = np.random.default_rng(1), naive.CELLS[cell]
    positions = rng.uniform(-12, 22, (FRAMES, ATOMS, 3)).astype(np.float32)
    order = rng.permutation(ATOMS).astype(np.int32)
    cells = [None if vectors is None else vectors * (1 + 0.1 * f) for f in range(FRAMES)]
    lattices = np.array([np.zeros(20) if c is None else Cell(c, periodic=periodic).lattice for c in cells])
    return positions, lattices, order[:550].copy(), order[550 : 550 + partners].copy(), cells, periodic


def separations(positions, chosen, partner, cells, periodic):
    return np.array(
        [
            naive.pair_distances(x[chosen], x[partner], c, periodic)
            for x, c in zip(positions, cells, strict=True)
        ]
    )


@pytest.mark.parametrize("cell", naive.CELLS)
def test_coulomb(backend, cell):
    positions, lattices, chosen, partner, *where = system(cell, 70 if cell == "open" else 3)
    charges = (
        np.random.default_rng(2).normal(size=(1 if cell == "upright" else FRAMES, ATOMS)).astype(np.float32)
    )
    terms = (
        charges[:, chosen, None] * charges[:, None, partner] / separations(positions, chosen, partner, *where)
    )
    found = call(backend, "coulomb", positions, lattices, chosen, partner, charges, on_host=[1])
    assert (np.abs(found - terms.sum(axis=2)) <= 2e-5 * np.abs(terms).sum(axis=2)).all()


@pytest.mark.parametrize("cell", ["open", "skewed"])
def test_lennard_jones(backend, cell):
    positions, lattices, chosen, partner, *where = system(cell, 70 if cell == "open" else 3)
    rng = np.random.default_rng(3)
    kinds, table = (
        rng.integers(0, 4, ATOMS).astype(np.int32),
        rng.uniform(1, 99, (2, 4, 4)).astype(np.float32),
    )
    r = separations(positions, chosen, partner, *where)
    repulsion, attraction = table[:, kinds[partner], kinds[chosen, None]]
    found = call(backend, "lennard_jones", positions, lattices, chosen, partner, kinds, table, on_host=[1])
    error = found - (repulsion / r**12 - attraction / r**6).sum(axis=2)
    assert (np.abs(error) <= 2e-4 * (repulsion / r**12 + attraction / r**6).sum(axis=2)).all()


@pytest.mark.parametrize("cell", naive.CELLS)
def test_distances(backend, cell):
    positions, lattices, chosen, _, cells, periodic = system(cell, 0)
    centres, axis = np.array([[1.0, 2, 3], [-4.0, 20, 1]]), np.array([0.6, 0, 0.8])
    every = np.array(
        [naive.images(x[chosen] - p, c, periodic) for x, p, c in zip(positions, centres, cells, strict=True)]
    )
    nearest = np.take_along_axis(every, np.linalg.norm(every, axis=3).argmin(axis=2)[..., None, None], 2)[
        :, :, 0
    ]
    for direction, signed, expected in [
        (np.zeros(3), False, np.linalg.norm(nearest, axis=2)),
        (axis, False, np.linalg.norm(np.cross(nearest, axis), axis=2)),
        (axis, True, nearest @ axis),
    ]:
        found = call(
            backend, "distances", positions, lattices, chosen, centres, direction, signed, on_host=[1, 4]
        )
        np.testing.assert_allclose(found, expected, atol=2e-5)


@pytest.mark.parametrize(("atoms", "nodes", "rows"), [(4200, 30, 3), (50, 2100, 1)])
def test_splat(backend, atoms, nodes, rows):
    rng, points, width = np.random.default_rng(4), 90, 5
    distances = rng.uniform(0, 12, (3, atoms)).astype(np.float32)  # some lie beyond each end of the table
    distances[2, 7] = np.nan
    values, table = rng.normal(size=(rows, atoms)).astype(np.float32), rng.random((points, width), np.float32)
    first = (np.arange(points) // 4 + nodes - 27).astype(np.int32)
    spread = np.zeros((points, nodes))
    np.put_along_axis(spread, first[:, None] + np.arange(width), table, axis=1)
    places, each = (distances[:2].astype(float) - 1.0) / 0.1, np.broadcast_to(values, distances.shape)[:2]
    hats = np.maximum(1 - np.abs(places[..., None] - np.arange(points)), 0)
    inside = (places >= 0) & (places < points - 1)
    base, sums = call(backend, "splat", distances, values, 1.0, 0.1, first, table, nodes)
    np.testing.assert_allclose(base[:2], np.einsum("fn,fnp->fp", each * inside, hats) @ spread, atol=2e-5)
    np.testing.assert_allclose(sums[:2], each.sum(axis=1, dtype=float), atol=1e-9)
    assert np.isnan(sums[2])


def test_blur_time_reflects_any_number_of_times(backend):
    rng = np.random.default_rng(5)
    rows, weights = rng.normal(size=(7, 19)).astype(np.float32), rng.random(25, np.float32)
    padded = np.pad(rows, ((30, 40), (0, 0)), mode="symmetric")
    expected = [weights @ padded[30 - 17 + 3 * j :][:25] for j in range(6)]
    np.testing.assert_allclose(call(backend, "blur_time", rows, -17, 3, weights, 6), expected, atol=1e-5)


def test_blur_space(backend):
    rng = np.random.default_rng(6)
    rows, matrix = rng.normal(size=(21, 37)).astype(np.float32), rng.random((37, 18), np.float32)
    out = backend.empty((21, 18), np.float32)
    backend.load(ScaleSpaceKernels).blur_space(backend.asarray(rows), backend.asarray(matrix), out)
    np.testing.assert_allclose(backend.to_host(out), rows.astype(float) @ matrix, atol=1e-5)
