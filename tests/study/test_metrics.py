import numpy as np
import pytest
from scipy.stats import binomtest
from sklearn.metrics import confusion_matrix, precision_score, recall_score

from core.study import metrics, published


@pytest.mark.parametrize(
    ("successes", "trials"), [(0, 1), (1, 1), (0, 3998), (2, 3998), (7, 20), (1002, 1002)]
)
def test_wilson_interval_is_scipys(successes, trials):
    expected = binomtest(successes, trials).proportion_ci(method="wilson")
    rate = metrics.wilson(successes, trials)
    assert (rate.low, rate.high) == pytest.approx(tuple(expected), abs=1e-12)
    assert rate.low <= rate.value <= rate.high


@pytest.mark.filterwarnings("error")
def test_precision_is_undefined_when_nothing_is_called_single():
    counts = metrics.confusion(np.array([True, False]), np.zeros((2, 1), bool))
    assert np.isnan([counts.precision.value, counts.precision.low, counts.precision.high]).all()
    assert metrics.first_at_target(counts.precision.value, np.array([10])) is None


def test_rates_are_scikit_learns():
    rng = np.random.default_rng(0)
    is_single = rng.random(500) < 0.2
    called = is_single[:, None] ^ (rng.random((500, 3)) < [0.3, 0.1, 0.02])
    counts = metrics.confusion(is_single, called)
    for point, calls in enumerate(called.T):
        (rejected, leaked), _ = confusion_matrix(is_single, calls)
        assert counts.recall.value[point] == pytest.approx(recall_score(is_single, calls))
        assert counts.precision.value[point] == pytest.approx(precision_score(is_single, calls))
        assert counts.leakage.value[point] == pytest.approx(leaked / (leaked + rejected))
        assert counts.error.value[point] == pytest.approx((calls != is_single).mean())


def test_convergence():
    precision = np.array([0.5, 0.9, 0.8, 0.99, 0.98, 1.0, 1.0])
    assert metrics.first_at_target(precision, np.arange(10, 80, 10)) == 40


@pytest.mark.parametrize(
    ("precision", "turns"),
    [
        ([0.5, 0.9, 0.8, 0.99, 0.98, 1.0, 1.0], 4),
        ([0.5, 0.9, 0.9, 1.0, 1.0], 0),  # a pause is no turn
        ([0.5, 0.9, 0.9, 0.8, 0.7, 0.6], 1),  # nor is a further fall
        ([0.9, 0.8, 0.7], 0),
        ([np.nan, 0.5, 0.9, np.nan, 0.8], 1),
        ([np.nan, np.nan], 0),
    ],
)
def test_reversals_are_changes_of_direction(precision, turns):
    assert metrics.reversals(np.array(precision)) == turns


@pytest.mark.parametrize(("comparison", "reported"), published.DIFFERENCES.items())
def test_differences_follow_from_the_papers_own_rates(comparison, reported):
    metric, iteration, *pair = comparison
    trials = published.SINGLES if metric == "recall" else 5000 - published.SINGLES
    rates = [
        metrics.wilson(round(published.RATES[method, iteration][metric] * trials), trials)
        for method in pair
    ]
    assert metrics.difference_in_standard_errors(*rates) == pytest.approx(reported, rel=0.015)


def test_overlap_gives_back_the_papers_tables():
    groups = [group for group, count in published.OVERLAP.items() for _ in range(count)] + [()] * 9
    missed = {name: np.array([name in group for group in groups]) for name in published.REVERSALS}
    assert metrics.overlap(missed) == published.OVERLAP
    totals = {name: wrong.sum() for name, wrong in missed.items()}
    assert {**totals, "vote": (sum(missed.values()) >= 2).sum()} == published.MISSED


def test_stopping_takes_the_first_sure_call_and_forces_the_rest():
    p_single = np.array(
        [[0.995, 0.2, 0.001], [0.5, 0.005, 0.999], [0.4, 0.5, 0.7], [np.nan, 0.6, 0.3]]
    )
    is_single = np.array([False, True, True, False])
    stopping = metrics.stop_at(0.99, is_single, p_single, np.array([10, 20, 30]))
    assert stopping.mean_iteration == (10 + 20 + 30 + 30) / 4
    assert stopping.forced_share == 0.5
    outcome = stopping.outcome
    assert (outcome.found, outcome.missed, outcome.leaked, outcome.rejected) == (1, 1, 1, 1)


def test_reliability_tells_honest_probabilities_from_overconfident_ones():
    rng = np.random.default_rng(1)
    honest = rng.beta(0.3, 0.3, 50_000)
    is_single = rng.random(honest.size) < honest
    stated, found = metrics.reliability(is_single, honest)
    assert found.value == pytest.approx(stated, abs=0.02)
    stated, found = metrics.reliability(is_single, honest**3 / (honest**3 + (1 - honest) ** 3))
    assert np.abs(found.value - stated).max() > 0.15
