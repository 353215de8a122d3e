"""Landscapes from trajectories."""

import numpy as np
import pytest

from kinetrace.compute import InputError, landscape, open_trajectory
from kinetrace.compute.methods.landscape import Grid
from kinetrace.compute.methods.landscape.density import smooth
from kinetrace.compute.model import ArraySource, Atoms, Cell

CELL = Cell([[8.0, 0, 0], [1.5, 5, 0], [0, 1, 5]], origin=[-1, 2, 0])
SITES = CELL.cartesian([[0, 0.5, 0.5], [0.5, 0.5, 0.5]])


def conductor(frames=400, cell=CELL):
    """Lithium in a channel of two sites, the fuller one on the cell's face, beside one oxygen."""
    random = np.random.default_rng(0)
    lithium = SITES[(random.random((frames, 40)) < 0.25).astype(int)] + random.normal(
        0, 1, (frames, 40, 3)
    ) * (0.55, 0.2, 0.2)
    positions = np.concatenate(
        [CELL.wrap(lithium) if cell else lithium, np.full((frames, 1, 3), 3.0)], axis=1
    )
    return open_trajectory(ArraySource(positions, cell, Atoms(41, elements=np.array(["Li"] * 40 + ["O"]))))


def test_sites_hops_and_barriers():
    result = landscape(conductor(), backend="cpu")
    assert result.chosen["select"] == "element Li"
    assert result.surface.unit == "kT"
    assert np.abs(CELL.nearest_image(result.minima.position - SITES)).max() < 0.21
    assert result.minima.energy == pytest.approx([0, np.log(3)], abs=0.1)
    # Midway, each site's smoothed Gaussian has fallen by exp(-2² / 2 (0.55² + 0.3²)).
    expected = 2**2 / (2 * (0.55**2 + 0.3**2)) - np.log(2 / np.sqrt(3))
    assert result.barriers.energy == pytest.approx([expected] * 2, abs=0.5)
    assert result.percolation == (result.barriers.energy.max(), None, None)
    assert not result.barriers.weak.any()
    assert result.surface.host.elements.tolist() == ["O"]


def test_barriers_on_few_samples_are_marked():
    result = landscape(conductor(frames=20), backend="cpu", sigma=0.3)
    assert len(result.barriers) and result.barriers.weak.all()
    assert all(barrier["weak"] for barrier in result.summary()["barriers"])


def test_without_a_cell_the_grid_covers_the_atoms():
    result = landscape(conductor(cell=None), backend="cpu")
    assert result.surface.periodic == (False,) * 3
    assert result.minima.position == pytest.approx(SITES, abs=0.21)


def test_a_breathing_cell_blurs_nothing():
    scales = np.linspace(0.9, 1.1, 50)[:, None, None]
    run = open_trajectory(ArraySource(np.full((50, 1, 3), 6.0) * scales, np.eye(3) * 10 * scales))
    result = landscape(run, backend="cpu")
    assert result.minima.position == pytest.approx(np.full((1, 3), 6.0))
    assert result.surface.samples == pytest.approx(50)


def test_cuda_gives_the_same_density(cuda):
    on_cpu, on_card = (landscape(conductor(30), voxel=0.5, backend=backend) for backend in ("cpu", cuda))
    assert np.array_equal(on_cpu.surface.values, on_card.surface.values)
    assert np.array_equal(on_cpu.basins, on_card.basins)


def test_smoothing_is_round_in_a_skewed_cell_and_stops_at_open_ends():
    counts = np.zeros((20, 16, 12))
    counts[1, 0, 0] = 2
    grid = Grid.of(
        counts, spacing=CELL.vectors / np.array(counts.shape)[:, None], periodic=(True, True, False)
    )
    apart = grid.position(np.arange(counts.size)) - grid.steps[0]
    apart = Cell(CELL.vectors, periodic=grid.periodic).nearest_image(apart)
    expected = 2 * np.exp(-(apart**2).sum(axis=1) / (2 * 0.4**2))
    assert smooth(counts, grid, 0.4).ravel() == pytest.approx(expected, abs=1e-3)


def test_a_density_too_fine_for_memory_is_refused():
    run = open_trajectory(ArraySource(np.zeros((1, 1, 3)), Cell(np.eye(3) * 500)))
    with pytest.raises(InputError, match="Raise --voxel"):
        landscape(run, voxel=0.02, backend="cpu")
