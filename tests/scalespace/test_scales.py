"""The scale space of a series: zero crossings, events and suggestions."""

import numpy as np
import pytest
from made import run_of

from kinetrace.compute import scalespace
from kinetrace.compute.methods.scalespace.scales import Scales

TIME = np.arange(2000.0)


def scales_of(series):
    return Scales(series, np.arange(len(series)))


def test_zero_crossings_follow_the_inflections_of_a_bump_to_a_fraction_of_a_frame():
    rows, taus = scales_of(np.exp(-0.5 * ((TIME - 1000.3) / 12) ** 2)).crossings(0, 2000, 4000).T
    clear_of_ends = taus < 150
    assert clear_of_ends.sum() > 50 and taus[clear_of_ends].min() < 1
    offsets, expected = np.abs(rows - 1000.3)[clear_of_ends], np.hypot(12, taus[clear_of_ends])
    np.testing.assert_allclose(offsets, expected, atol=0.05, rtol=0.01)


def test_zoomed_out_only_the_scales_that_the_screen_resolves_are_traced():
    points = scales_of(np.random.default_rng(0).normal(size=2000)).crossings(0, 2000, 200)
    assert 15 <= np.nanmin(points[:, 1]) < 20


@pytest.mark.parametrize("seed", range(4))
def test_events_stand_out_of_noise(seed):
    series = -6.0 * (TIME >= 500) + 9 * np.exp(-0.5 * ((TIME - 1400) / 25) ** 2)
    events = scales_of(series + np.random.default_rng(seed).normal(size=2000)).events
    fall = next(event for event in events if event.kind == "fall" and event.frame < 1000)
    peak = next(event for event in events if event.kind == "peak")
    assert abs(fall.frame - 500) <= 2 and fall.size == pytest.approx(6, rel=0.4) and fall.tau > 100
    assert abs(peak.frame - 1400) <= 20 and peak.size == pytest.approx(9, rel=0.25)
    assert {fall, peak} <= set(events[:5])


def test_a_clean_step_is_one_event_at_the_frame_of_the_file():
    (event,) = Scales(5.0 * (TIME >= 700), 100 + 10 * np.arange(2000)).events
    assert (event.kind, event.frame) == ("rise", 7100) and event.size == pytest.approx(5, rel=0.01)


@pytest.mark.parametrize("series", [np.full(50, 7.0), 1e3 + 1e-5 * np.sin(TIME), np.ones(1), np.arange(2.0)])
def test_a_flat_or_tiny_series_has_nothing_to_find(series):
    scales = scales_of(series)
    assert (scales.events, scales.suggested_tau, len(scales.crossings(0, len(series), 100))) == ((), 0, 0)


def test_suggested_tau_removes_noise_and_keeps_the_signal():
    signal = np.sin(TIME / 60)
    assert scales_of(signal).suggested_tau == 0
    noisy = scales_of(signal + np.random.default_rng(0).normal(0, 0.5, 2000))
    assert np.std(noisy.level(noisy.suggested_tau) + noisy.mean - signal) < 0.12


def test_suggested_sigma_grows_with_the_shaking():
    rng = np.random.default_rng(0)
    sites, shaking = rng.normal(0, 4, (1, 30, 3)), rng.normal(size=(40, 30, 3))
    calm, wild = (scalespace(run_of(sites + size * shaking), range=(0, 15)) for size in (0.01, 0.3))
    assert wild.sigma > 2 * calm.sigma and wild.chosen["sigma"] == wild.sigma
