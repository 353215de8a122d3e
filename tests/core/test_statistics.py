import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import stdtrit

from kinetrace.compute.timeseries import statistics as st


def correlated(seed, count, tau):
    """Ornstein–Uhlenbeck noise of unit variance."""
    keep, noise = np.exp(-1 / tau), np.random.default_rng(seed).normal(size=count + 1)
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], noise[1:], zi=[keep * noise[0]])[0]


def block_sums(series):
    blocks = st.time_blocks(len(series), st.statistical_inefficiency(series))
    return np.array([(series[rows].sum(), len(series[rows])) for rows in blocks])


def mean_of(total):
    return total[0] / total[1]


@pytest.mark.parametrize("tau", [0.1, 3, 30])
def test_the_inefficiency_of_known_noise(tau):
    keep = np.exp(-1 / tau)
    assert st.statistical_inefficiency(correlated(1, 200_000, tau)) == pytest.approx(
        (1 + keep) / (1 - keep), 0.15
    )


@pytest.mark.parametrize(("count", "tau"), [(30, 0.1), (2000, 10), (2000, 40)])
def test_two_errors_hold_the_truth_and_a_converged_run_is_not_flagged(count, tau):
    runs = [correlated(seed, count, tau) for seed in range(300)]
    means = [one for one in map(st.mean_with_error, runs) if one.error is not None]
    sums = [one for one in map(block_sums, runs) if len(one)]
    for estimates in (means, [st.jackknife(mean_of, one) for one in sums]):
        assert len(estimates) > 270
        assert 0.9 <= np.mean([abs(value) <= 2 * error for value, error in estimates]) <= 0.99
    assert np.mean([st.halves_disagree(mean_of, one) for one in sums]) < 0.06


def test_writing_frames_more_often_shrinks_no_error():
    series = correlated(2, 100_000, 200)
    assert st.mean_with_error(series).error == pytest.approx(st.mean_with_error(series[::10]).error, 0.05)


def test_a_run_that_has_not_converged_says_so():
    series = correlated(3, 4000, 5) + 2 * (np.arange(4000) > 2000)
    assert st.halves_disagree(mean_of, np.array([(part.sum(), len(part)) for part in np.split(series, 16)]))
    assert st.mean_with_error(series).error is None and not st.time_blocks(100, 20)


def test_a_passage_counts_at_the_other_core_and_never_across_a_join():
    cores = np.array([-1, 0, -1, -1, 0, -1, 1, -1, -1, 0])
    assert st.core_states(cores, [0, 8]).tolist() == [-1, 0, 0, 0, 0, 0, 1, 1, -1, 0]
    assert (st.core_states(np.column_stack([cores, cores]))[:, 1] == st.core_states(cores)).all()


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (2.521, 0.134, "2.52 ± 0.13"),
        (339, 41, "340 ± 40"),
        (1.39e-5, 7e-7, "(1.39 ± 0.07)e-5"),
        (3.14159, None, "3.14"),
        (0.9687499999999996, 7e-16, "0.969"),
    ],
)
def test_an_estimate_shows_only_its_significant_digits(value, error, text):
    assert str(st.Estimate(value, error)) == text


def test_students_factor_is_that_of_scipy():
    freedom = np.append(np.geomspace(1, 1e6, 2000), [2, 3, 4])
    assert st.student_factor(freedom) == pytest.approx(stdtrit(freedom, 0.97725) / 2, rel=1e-4)
    assert np.isnan(st.student_factor(np.array([0, -1]))).all()
