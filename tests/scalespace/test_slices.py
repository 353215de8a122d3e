"""The projected kernels, and slices against the direct sum of them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made import run_of
from scalespace import naive
from scipy.integrate import simpson
from scipy.ndimage import gaussian_filter1d

from kinetrace.compute import InputError, scalespace
from kinetrace.compute.methods.scalespace.projection import projected_kernel
from kinetrace.compute.methods.scalespace.smoothing import smoothed_row
from kinetrace.compute.methods.scalespace.strips import band, color_limit, density_matrix, row_of, strip_of

SHAPES = ["sphere", "cylinder", "plane"]


def gaussian_3d(x, y, z, sigma):
    return np.exp(-(x**2 + y**2 + z**2) / (2 * sigma**2)) / (2 * np.pi * sigma**2) ** 1.5


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("a", [0.0, 1e-7, 0.4, 1.3, 5.0])
def test_a_projected_kernel_is_the_integral_of_the_gaussian_over_a_shell(shape, a):
    sigma, radii = 0.8, np.linspace(0.05, 7, 12)
    u, v = np.meshgrid(np.linspace(0, 1, 161), np.linspace(0, 1, 161), indexing="ij")
    turn, length = 2 * np.pi * u, 14 * (v - 0.5)
    for r in radii:
        if shape == "sphere":
            ring = r * np.sin(np.pi * v)
            density = gaussian_3d(ring * np.cos(turn) - a, ring * np.sin(turn), r * np.cos(np.pi * v), sigma)
            density = density * 2 * np.pi**2 * r * ring
        elif shape == "cylinder":
            density = gaussian_3d(r * np.cos(turn) - a, r * np.sin(turn), length, sigma) * 2 * np.pi * r * 14
        else:
            density = gaussian_3d(r - a, 14 * (u - 0.5), length, sigma) * 14**2
        integral = simpson(simpson(density, dx=1 / 160), dx=1 / 160)
        assert projected_kernel(shape, r, np.float64(a), sigma) == pytest.approx(integral, abs=1e-6)


def dipoles(shape, frames=3):
    """Opposite charges in close pairs, which nearly cancel. One is at the centre, many out of range."""
    rng = np.random.default_rng(0)
    first = rng.normal(size=(frames, 60, 3)) * rng.uniform(0, 8, (1, 60, 1))
    first[:, 0] = 0
    positions = np.concatenate([first, first + rng.normal(0, 0.6, first.shape)], axis=1).astype(np.float32)
    values = np.tile(np.repeat([1.0, -1.0], 60), (frames, 1))
    kept = {"sphere": [0, 1, 2], "cylinder": [0, 1], "plane": [2]}[shape]
    distances = positions[..., 2] if shape == "plane" else np.linalg.norm(positions[..., kept], axis=2)
    return run_of(positions, properties={"q": values}), distances.astype(float), values


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("limits", "bins"), [((0, 8), 64), ((3, 9), 5), ((0, 2), 100)])
def test_every_sigma_from_one_base_matches_the_direct_sum(shape, limits, bins):
    run, distances, values = dipoles(shape)
    result = scalespace(run, measure="q", around=(0, 0, 0), shape=shape, range=limits, bins=bins)
    for sigma in np.geomspace(result.nodes.finest_sigma, result.nodes.widest_sigma, 4):
        expected, outside = naive.direct_slice(shape, distances, values, result.edges, sigma)
        found = result.at(sigma=sigma)
        assert np.abs(found.slice - expected).max() < 0.003 * np.abs(expected).max()
        np.testing.assert_allclose(found.outside, outside, atol=2e-3)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("sigma", [0.02, 6.0])
def test_a_sigma_far_from_the_usual_is_as_exact(shape, sigma):
    run, distances, values = dipoles(shape, frames=1)
    result = scalespace(run, measure="q", around="0,0,0", shape=shape, range="0:8", bins=40, sigma=sigma)
    expected, _ = naive.direct_slice(shape, distances, values, result.edges, sigma)
    assert np.abs(result.slice - expected).max() < 0.003 * np.abs(expected).max()


@pytest.mark.parametrize("shape", SHAPES)
def test_an_atom_on_the_reference_keeps_its_shape_and_weight(shape):
    result = scalespace(np.zeros((1, 1, 3)), shape=shape, range=(-5 * (shape == "plane"), 5), sigma=0.03)
    expected, _ = naive.direct_slice(shape, np.zeros((1, 1)), np.ones((1, 1)), result.edges, 0.03)
    assert np.abs(result.slice - expected).max() < 0.003 * expected.max()
    assert abs(result.outside[0]) < 1e-4


@pytest.fixture(scope="module")
def wander():
    rng = np.random.default_rng(1)
    positions = np.cumsum(rng.normal(0, 0.2, (601, 20, 3)), axis=0) + rng.normal(0, 3, (1, 20, 3))
    run = run_of(positions, properties={"q": rng.normal(0.3, 1, (601, 20))})
    return scalespace(run, measure="q", around=(0, 0, 0), range=(2, 10), bins=24)


@given(sigma=st.floats(0.07, 1.6), tau=st.sampled_from([0.05, 0.3, 1.0, 1.99, 2.0, 17.0, 900.0]))
def test_nothing_is_lost_at_any_scale(wander, sigma, tau):
    sharp, blurred = wander.at(sigma, 0), wander.at(sigma, tau)
    np.testing.assert_allclose(blurred.slice.sum(axis=1) + blurred.outside, blurred.series, atol=1e-5)
    assert blurred.series.sum() == pytest.approx(wander.totals.sum())
    for name in ("series", "outside") + ("slice",) * (tau < 20):
        expected = gaussian_filter1d(getattr(sharp, name), tau, axis=0, mode="reflect", truncate=6)
        np.testing.assert_allclose(getattr(blurred, name), expected, atol=1e-4)


def test_a_sigma_that_the_base_does_not_hold_is_refused(wander):
    with pytest.raises(InputError, match=r"holds σ from 0.0625 to 1.6 Å"):
        wander.at(sigma=5)


@pytest.mark.parametrize("tau", [0, 0.6, 5, 13, 70, 250, 1e6])
@pytest.mark.parametrize("window", [(0, 601, 50), (130, 200, 400)])
def test_the_screen_shows_the_mean_of_the_exact_slice(wander, tau, window):
    matrix, exact = density_matrix(wander, 0.5), wander.at(0.5, tau).slice * 3  # bins are a third of an Å
    strip = strip_of(wander, window, tau)
    assert strip.start <= window[0] and strip.stop >= window[1] and len(strip.rows) <= window[2] + 1
    padded = np.pad(exact, ((0, 601), (0, 0)), mode="symmetric")[strip.start : strip.stop]
    expected = padded.reshape(-1, strip.stride, 24).mean(axis=1)
    error = np.abs(strip.rows @ matrix - expected).max()
    assert error < (1e-4 if tau < 12 else 0.03) * np.abs(exact).max()
    np.testing.assert_allclose(smoothed_row(wander.base, 3, tau) @ matrix, exact[3], atol=1e-3)


def test_a_band_keeps_a_spike_narrower_than_a_column():
    values = np.zeros(1000)
    values[503] = 10
    rows, means, lowest, highest = band(values, 0, 1000, 100)
    assert (rows[50], means[50], lowest[50], highest[50]) == (504.5, 1, 0, 10)


@pytest.mark.parametrize("tau", [0, 3, 20, 50, 300, 4000])
@pytest.mark.parametrize("window", [(0, 5003, 100), (4000, 5003, 300)])
def test_a_long_runs_strip_from_ready_made_groups_matches_the_exact_slice(tau, window):
    path = 4 + 2 * np.sin(np.arange(5003) / 300) + np.random.default_rng(0).normal(0, 0.3, 5003)
    result = scalespace(path[:, None, None] * np.array([1.0, 0, 0]), around="0,0,0", range=(0, 8), bins=24)
    matrix, exact = density_matrix(result, 0.5), result.at(0.5, tau).slice * 3
    strip = strip_of(result, window, tau)
    padded = np.pad(exact, ((0, 5003), (0, 0)), mode="symmetric")[strip.start : strip.stop]
    expected = padded.reshape(-1, strip.stride, 24).mean(axis=1)
    assert np.abs(strip.rows @ matrix - expected).max() < 0.03 * exact.max()
    for row in (0, 2222, 5002):
        assert np.abs(row_of(result, row, tau) @ matrix - exact[row]).max() < 0.005 * exact.max()
    assert 0.95 < color_limit(result, 0.5, tau) / np.quantile(exact.max(axis=1), 0.9) < 1.2  # of a sample


@pytest.mark.parametrize("shape", ["sphere", "cylinder", "plane"])
@pytest.mark.parametrize("sigma", [0.14, 0.3, 0.5, 1.5])
def test_a_wide_blur_drawn_from_few_bins_is_within_a_percent(shape, sigma):
    places = np.array([[[0, 0, 0.1], [3, 0, 3.3], [0, 7.7, 7.6]]])
    result = scalespace(places, around="0,0,0", shape=shape, range=(0, 8), bins=256)
    exact, few = result.at(sigma, 0).slice[0] * 32, result.base[0] @ density_matrix(result, sigma)
    middles = [np.linspace(0, 8, 2 * len(one) + 1)[1::2] for one in (exact, few)]
    assert len(few) < len(exact)
    errors = np.abs(np.interp(*middles, few) - exact)[2:-2] / exact.max()
    assert errors[middles[0][2:-2] > 3 * sigma].max() < 0.01
    assert errors.max() < 0.025
