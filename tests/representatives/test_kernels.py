import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made import SKEWED
from representatives import naive

from kinetrace.compute.kernels.backend import CPU
from kinetrace.compute.kernels.cpu.representatives.colouring import assign_passes
from kinetrace.compute.kernels.protocols.representatives import Pairs
from kinetrace.compute.methods.representatives.diagram import Diagram, Partition, by_splits, capacities
from kinetrace.compute.methods.representatives.neighbours import Lattice, Tree, split
from kinetrace.compute.methods.representatives.quality import Judge
from kinetrace.compute.model import Cell

CELLS = [None, np.diag([9.0, 7, 11]), SKEWED, SKEWED * [[1], [1], [0]], np.diag([20.0, 20, 1])]
seeds = st.integers(0, 10_000)


def cell_of(vectors):
    return None if vectors is None else Cell(vectors, periodic=vectors.any(axis=1))


@given(seeds, st.integers(1, 150), st.floats(0, 1), st.sampled_from(CELLS))
def test_the_tree_finds_the_nearest_points_once_each(seed, count, share, vectors):
    random = np.random.default_rng(seed)
    points, queries = random.normal(0, 8, (count, 3)), random.normal(0, 12, (5, 3))
    wanted = max(1, round(share * count))
    tree = Tree(points, Lattice(cell_of(vectors)))
    found = tree.nearest(tree.fold(queries), wanted)
    expected = naive.distances(queries, points, vectors)
    assert np.allclose(np.sort(found.squared) ** 0.5, np.sort(expected)[:, :wanted], atol=1e-4)
    assert np.allclose(np.take_along_axis(expected, found.point, 1), found.squared**0.5, atol=1e-4)
    assert all(len(set(row)) == wanted for row in found.point)


def test_a_point_exactly_half_a_cell_away_counts_once():
    points = np.indices((4, 4, 4)).reshape(3, -1).T.astype(float)
    tree = Tree(points, Lattice(Cell(4 * np.eye(3))))
    assert sorted(tree.nearest(tree.fold(points[:1]), 64).point[0]) == list(range(64))


def test_claimed_points_leave_the_tree():
    random = np.random.default_rng(0)
    points, queries = random.random((120, 3)) @ SKEWED, random.random((12, 3)) @ SKEWED
    tree = Tree(points, Lattice(Cell(SKEWED)))
    left = naive.distances(queries, points, SKEWED)
    for row, claimed in enumerate(tree.claim(tree.fold(queries), 10, uses=1)):
        assert set(claimed) == set(np.argsort(left[row])[:10])
        left[:, claimed] = np.inf


@given(seeds, st.integers(1, 40))
def test_splits_of_a_line_are_in_order_despite_ties(seed, parts):
    points = np.zeros((97, 3), np.float32)
    points[:, 1] = np.random.default_rng(seed).integers(0, 30, 97)
    before = points.copy()
    order, _ = split(points, parts)
    assert np.array_equal(before[order], points) and len(set(order)) == 97
    pieces = np.split(points[:, 1], np.arange(1, parts) * 97 // parts)
    assert np.array_equal(np.concatenate([np.sort(piece) for piece in pieces]), np.sort(before[:, 1]))


def exchange_once(backend, seed, sizes, slack, apart):
    random = np.random.default_rng(seed)
    a, b = (random.normal(x, 1, (n, 3)).astype(np.float32) for n, x in zip(sizes, (0, apart), strict=True))
    points, least, most = np.concatenate([a, b]), max(1, min(sizes) - slack), max(sizes) + slack
    diagram = Diagram(
        Partition(np.arange(len(points)), np.array(sizes), np.zeros((2, 3))), (least, most), backend
    )
    diagram.place(backend.asarray(points), Lattice(None))
    pairs = Pairs(np.array([[0, 1]]), np.diff(diagram.sites, axis=0), np.arange(2))
    fall = diagram.kernels.network(diagram.slots, pairs).sweep(least, 1)
    assert diagram.energy - fall == pytest.approx(naive.best_exchange(a, b, least, most), rel=1e-4, abs=1e-4)
    sites = diagram.sites + backend.to_host(diagram.slots.centres)
    groups = np.split(points[diagram.partition().order], diagram.sizes[:1])
    for group, site, radius in zip(groups, sites, backend.to_host(diagram.slots.radii), strict=True):
        assert np.allclose(group.mean(axis=0), site, atol=1e-5)
        assert np.linalg.norm(group - site, axis=1).max() <= radius + 1e-5


@given(seeds, st.tuples(st.integers(20, 45), st.integers(20, 45)), st.integers(0, 5), st.floats(0, 4))
def test_one_exchange_is_the_best_that_the_capacities_allow(seed, sizes, slack, apart):
    exchange_once(CPU, seed, sizes, slack, apart)


@pytest.mark.parametrize(("sizes", "slack"), [((40, 40), 0), ((33, 40), 3), ((70, 64), 9), ((1, 2), 1)])
def test_so_it_is_on_cuda(cuda, sizes, slack):
    exchange_once(cuda, 1, sizes, slack, 0.5)


def test_a_pair_that_did_not_change_is_passed_over():
    points = np.random.default_rng(0).random((40, 3), np.float32)
    diagram = Diagram(Partition(np.arange(40), np.array([20, 20]), np.zeros((2, 3))), (20, 20), CPU)
    diagram.place(points, Lattice(None))
    pairs = Pairs(np.array([[0, 1]]), np.diff(diagram.sites, axis=0), np.arange(2))
    network = diagram.kernels.network(diagram.slots, pairs)
    assert network.sweep(20, 2) == 0
    assert network.sweep(20, 1) > 0


def test_no_pass_of_the_network_uses_a_site_twice():
    pairs = np.array([(a, b) for a in range(80) for b in range(a + 1, 80) if a == 0 or (a * b) % 7 == 1])
    passes = assign_passes(pairs, 80)
    assert passes.min() == 0 and 79 <= len(set(passes)) <= 85  # site 0 alone needs 79
    assert all(np.bincount(pairs[passes == one].ravel()).max() == 1 for one in set(passes))


@pytest.mark.parametrize(
    ("vectors", "flat"), [(None, False), (None, True), (CELLS[1], False), (SKEWED, False)]
)
def test_quality_follows_its_formula(vectors, flat):
    random = np.random.default_rng(3)
    points = (random.random((400, 3)) ** 2 @ (SKEWED if vectors is None else vectors)) * [1, 1, not flat]
    for sites in (points[:23], points[:2] + np.array([0.3, 0.1, 0])):
        found = Judge(points.astype(np.float32), cell_of(vectors)).quality(sites)
        assert found == pytest.approx(naive.quality(points, sites, vectors), abs=1e-5)


def test_capacities_are_not_widened_by_rounding():
    assert capacities(100, 10, 0.1) == (9, 11)
    assert capacities(100, 3, 0) == (33, 34)
    assert capacities(100, 10, 5) == (1, 60)
    assert capacities(100, 10, np.inf) == (1, 100)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("vectors", [None, SKEWED])
def test_momentum_reaches_a_lower_energy_in_as_many_sweeps(monkeypatch, seed, vectors):
    random = np.random.default_rng(seed)
    points = random.normal(0, 1, (20_000, 3)) + 6 * random.random((4, 3))[random.integers(4, size=20_000)]
    points, lattice = points.astype(np.float32), Lattice(cell_of(vectors))
    order, sizes = by_splits(points, 200, lattice)

    def energy():
        diagram = Diagram(Partition(order, sizes, points[order[np.cumsum(sizes) - 1]]), (80, 120), CPU)
        diagram.place(points, lattice)
        diagram.rush()
        assert diagram.sizes.min() >= 80 and diagram.sizes.max() <= 120
        assert np.array_equal(np.sort(diagram.partition().order), np.arange(len(points)))
        return diagram.energy

    rushed = energy()
    monkeypatch.setattr("kinetrace.compute.methods.representatives.diagram.MOMENTUM", 0.0)
    assert rushed < energy()
