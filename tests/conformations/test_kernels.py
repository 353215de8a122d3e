import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize
from scipy.spatial.distance import cdist, pdist, squareform

from kinetrace.compute.kernels.backend import CPU
from kinetrace.compute.kernels.protocols.conformations import ConformationKernels


@pytest.fixture(params=["cpu", "cuda"])
def backend(request, cuda):
    return CPU if request.param == "cpu" else cuda


@pytest.fixture
def call(backend):
    def call(name, *arrays, host=()):
        result = getattr(backend.load(ConformationKernels), name)(*map(backend.asarray, arrays), *host)
        return result if isinstance(result, tuple) else backend.to_host(result)

    return call


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape).astype(np.float32)


def test_spreads_keep_their_digits_at_long_distances(call):
    positions = 40 * normal(1, 9, 3) + 0.01 * normal(37, 9, 3, seed=1)
    expected = np.array([pdist(frame) for frame in positions]).std(axis=0)
    np.testing.assert_allclose(call("pair_spreads", positions), expected, rtol=2e-3)


def test_distance_features(call):
    positions, pairs = normal(31, 7, 3), np.column_stack(np.triu_indices(7, 1)).astype(np.int32)
    expected = [pdist(frame) for frame in positions]
    np.testing.assert_allclose(call("distance_features", positions, pairs), expected, rtol=1e-5)


def test_dihedrals_follow_the_usual_sign(call):
    angles = np.radians([0, 60, -100, 180])
    positions = np.array([[[1, 0, 0], [0, 0, 0], [0, 0, 2], [np.cos(a), np.sin(a), 3]] for a in angles], "f4")
    found = call("dihedral_features", positions, np.array([[0, 1, 2, 3], [3, 2, 1, 0]], np.int32))
    np.testing.assert_allclose(found, np.column_stack([np.cos(angles), np.sin(angles)] * 2), atol=1e-6)


def test_a_straight_chain_has_no_dihedral(call):
    line = np.arange(12, dtype=np.float32).reshape(1, 4, 3)
    assert call("dihedral_features", line, np.array([[0, 1, 2, 3]], np.int32)).tolist() == [[0, 0]]


@pytest.mark.parametrize(("rows", "columns", "width"), [(70, 131, 37), (1, 3, 1)])
def test_frame_distances(call, rows, columns, width):
    first, second = normal(rows, width), normal(columns, width, seed=1)
    np.testing.assert_allclose(call("frame_distances", first, second), cdist(first, second), atol=1e-4)


def test_equal_frames_are_no_distance_apart(call):
    features = np.repeat(normal(4, 2000), 2, axis=0)
    assert not call("frame_distances", features, features.copy())[range(0, 8, 2), range(1, 8, 2)].any()


def test_stress_gradient_is_the_slope_of_the_stress(call):
    wanted, xy = pdist(normal(41, 5)), normal(41, 2, seed=1).astype(float)

    def stress(flat):
        return ((pdist(flat.reshape(-1, 2)) - wanted) ** 2).sum()

    value, gradient = call("stress_gradient", squareform(wanted).astype(np.float32), host=[xy])
    assert value == pytest.approx(stress(xy), rel=1e-5)
    np.testing.assert_allclose(gradient.ravel(), approx_fprime(xy.ravel(), stress, 1e-6), atol=2e-3)


def test_points_that_coincide_feel_no_force(call):
    value, gradient = call("stress_gradient", 1 - np.eye(3, dtype=np.float32), host=[np.zeros((3, 2))])
    assert value == pytest.approx(3)
    assert not gradient.any()


def test_placing_finds_each_frames_minimum(call):
    scale = np.array([3, 2, 0.4, 0.4], np.float32)
    landmarks, frames = normal(45, 4) * scale, normal(11, 4, seed=1) * scale
    distances, xy = cdist(frames, landmarks).astype(np.float32), landmarks[:, :2]
    placed = call("place", distances, host=[xy])
    assert placed.nearest.tolist() == distances.argmin(axis=1).tolist()
    assert placed.gap.tolist() == distances.min(axis=1).tolist()
    np.testing.assert_allclose(placed.total, (distances**2).sum(axis=1), rtol=1e-5)
    for row, frame, point, residual in zip(distances, frames, placed.xy, placed.residual, strict=True):
        best = minimize(lambda p, row=row: ((cdist([p], xy) - row) ** 2).sum(), frame[:2].astype(float))
        np.testing.assert_allclose(point, best.x, atol=5e-3)
        assert residual == pytest.approx(best.fun, rel=1e-3)
