"""The kernels of both back ends against slow, obvious versions."""

import numpy as np
import pytest
from landscape import naive
from scipy.ndimage import gaussian_filter

from kinetrace.compute import landscape
from kinetrace.compute.kernels import threads
from kinetrace.compute.kernels.backend import CPU
from kinetrace.compute.kernels.cpu import landscape as cpu_kernels
from kinetrace.compute.kernels.protocols.landscape import LandscapeKernels, shift_units, unpack_shifts
from kinetrace.compute.methods.landscape.samples import Samples

CASES = [
    ((23,), (True,)),
    ((23,), (False,)),
    ((9, 11), (True, True)),
    ((9, 11), (False, True)),
    ((1, 7), (True, True)),
    ((7, 2), (True, True)),
    ((6, 1), (False, True)),
    ((5, 6, 4), (True, False, True)),
    ((4, 3, 4, 3), (True, True, False, True)),
    ((3, 2, 3, 2, 3), (False, True, True, False, True)),
    ((2, 2, 3, 2, 2, 3), (True,) * 6),
]
each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: "x".join(map(str, case[0])))


def rough(shape, seed=0):
    random = np.random.default_rng(seed)
    return np.where(random.random(shape) < 0.15, np.inf, random.normal(size=shape))


def check_against_naive(case, backend):
    shape, periodic = case
    values = rough(shape)
    result = landscape(
        naive.Grid.of(values, periodic=periodic, repeated=(False,) * len(shape)),
        persistence=0,
        backend=backend,
    )
    ends = naive.basins(values, periodic)
    hierarchy = result.graph.hierarchy
    cells = unpack_shifts(hierarchy.cells, periodic).reshape(*shape, -1)
    assert (result.basins[np.isinf(values)] == -1).all()
    for point, (minimum, cell) in ends.items():
        assert tuple(result.minima.index[result.basins[point]]) == minimum
        assert (cells[point] == cell).all()
    assert naive.barriers_of(result) == naive.barriers(values, periodic, ends)


@each_case
def test_basins_and_barriers_on_the_cpu(case):
    check_against_naive(case, CPU)


@each_case
def test_basins_and_barriers_in_cuda(case, cuda):
    check_against_naive(case, cuda)


def test_ties_fall_alike_on_both_back_ends(cuda):
    values = np.random.default_rng(1).integers(0, 4, (9, 8, 10))
    on_cpu, on_card = (landscape(values, periodic="0,2", persistence=0, backend=b) for b in (CPU, cuda))
    for name in ("downhill", "basins", "cells", "links", "death"):
        assert np.array_equal(getattr(on_cpu.graph.hierarchy, name), getattr(on_card.graph.hierarchy, name))


@pytest.mark.parametrize("shape", [(3000,), (70, 45), (24, 50, 31), (9, 12, 8, 14), (5, 6, 5, 7, 6)])
@pytest.mark.parametrize("decimals", [1, 15])
def test_smooth_surfaces_of_many_stretches_come_out_alike_on_both_back_ends(shape, decimals, cuda):
    random = np.random.default_rng(len(shape))
    values = gaussian_filter(random.normal(size=shape), 4, mode="wrap")
    values = ((values - values.mean()) / values.std()).round(decimals)
    values[values > 2] = np.inf
    periodic = ",".join(map(str, range(0, len(shape), 2)))
    on_cpu, on_card = (
        landscape(values, periodic=periodic, persistence=0, max_energy=np.inf, backend=b) for b in (CPU, cuda)
    )
    for name in ("downhill", "basins", "cells"):
        assert np.array_equal(getattr(on_cpu.graph.hierarchy, name), getattr(on_card.graph.hierarchy, name))
    assert len(on_cpu.barriers)
    assert naive.barriers_of(on_cpu) == naive.barriers_of(on_card)


def test_tables_that_start_too_small_grow(cuda):
    values = np.random.default_rng(5).random((4,) * 5)
    on_cpu, on_card = (landscape(values, periodic="all", persistence=0, backend=b) for b in (CPU, cuda))
    assert len(on_cpu.barriers) > 3 * 256 // 2
    assert naive.barriers_of(on_cpu) == naive.barriers_of(on_card)


@pytest.mark.parametrize("width", [0, 2])
def test_slabs_change_nothing(monkeypatch, width):
    values = gaussian_filter(np.random.default_rng(2).random((30, 30, 30)), width, mode="wrap").round(
        2 + width
    )
    whole = landscape(values, periodic="all", persistence=0, backend="cpu")
    monkeypatch.setattr(cpu_kernels, "SLAB_POINTS", 2000)
    monkeypatch.setattr(threads, "thread_count", lambda: 7)
    cut = landscape(values, periodic="all", persistence=0, backend="cpu")
    assert len(cut.graph.hierarchy.links) > len(whole.graph.hierarchy.links)
    for name in ("downhill", "basins", "cells"):
        assert np.array_equal(getattr(cut.graph.hierarchy, name), getattr(whole.graph.hierarchy, name))
    assert naive.barriers_of(cut) == naive.barriers_of(whole)
    assert np.array_equal(cut.barriers.index, whole.barriers.index)


@pytest.mark.parametrize("shape", [(9, 11, 1), (1, 30), (8, 2, 9)])
def test_a_thin_periodic_axis_comes_out_alike_on_both_back_ends(shape, cuda):
    values = np.random.default_rng(6).random(shape)
    on_cpu, on_card = (landscape(values, periodic="all", persistence=0.2, backend=b) for b in (CPU, cuda))
    assert on_cpu.summary() == on_card.summary()
    assert np.abs(on_cpu.barriers.shift[:, np.equal(shape, 1)]).max(initial=0) <= 1


def check_visits(backend):
    random = np.random.default_rng(3)
    cells = np.array([[6.0, 0, 0], [2, 5, 0], [-1, 1, 7]]) * random.uniform(0.95, 1.05, (4, 1, 1))
    origins, shape, wraps = random.normal(size=(4, 1, 3)), np.array([5, 6, 7]), np.array([True, False, True])
    positions = (random.uniform(-1.5, 1.5, (4, 300, 3)) @ cells + origins).astype(np.float32)
    positions[0, 0], positions[1, 1, 0] = np.nan, np.inf
    codes = backend.zeros(positions.shape, np.uint16)
    to_fractions = backend.asarray(np.concatenate([origins, np.linalg.inv(cells)], axis=1))
    backend.load(LandscapeKernels).locate(backend.asarray(positions), to_fractions, wraps, shape, 9, codes)
    with Samples(naive.Grid.of(np.zeros(shape)), 300) as samples:
        samples.bits = 9
        samples.append(backend.to_host(codes))
        counts = samples.histogram(samples.blocks)

    finite = np.isfinite(positions).all(axis=2)
    nearest = np.rint((np.where(finite[..., None], positions, 0) - origins) @ np.linalg.inv(cells) * shape)[
        finite
    ]
    nearest = np.where(wraps, nearest % shape, nearest)
    expected = np.histogramdd(nearest, bins=[np.arange(n + 1) - 0.5 for n in shape])[0]
    assert expected.sum() > 300
    assert np.array_equal(counts, expected)


def test_visits_on_the_cpu():
    check_visits(CPU)


def test_visits_in_cuda(cuda):
    check_visits(cuda)


@pytest.mark.parametrize("periodic", [(True,), (False, True, True), (True,) * 6])
def test_shifts_pack_and_add(periodic):
    cells = np.random.default_rng(4).integers(-7, 8, (2, 50, len(periodic))) * periodic
    first, second = cells @ shift_units(periodic)
    assert np.array_equal(unpack_shifts(first - second, periodic), cells[0] - cells[1])
