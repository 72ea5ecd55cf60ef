import numpy as np
import pytest
from scipy import stats

from core.simulation.sampling import draw_snapshots, thin


@pytest.mark.parametrize("mean", [0.01, 2.0, 66.0, 300.0])
def test_poisson_draws_are_scipys_quantiles_of_the_same_uniforms(mean):
    expected = mean * np.array([1.0, 0.0, 0.3, 0.3, 0.9] * 20)
    snapshots = draw_snapshots(expected, 13, np.random.default_rng(1))
    uniforms = np.random.default_rng(1).random(snapshots.shape)
    assert (snapshots == stats.poisson.ppf(uniforms, expected).cumsum(axis=0)).all()


@pytest.mark.parametrize(("most", "keep"), [(3, 0.5), (120, 0.72), (2200, 0.03), (300, 0.999)])
def test_thinning_gives_scipys_quantiles_of_the_same_uniforms(most, keep):
    counts = np.random.default_rng(0).integers(0, most + 1, (7, 150))
    before = counts.copy()
    kept = thin(counts, keep, np.random.default_rng(1))
    uniforms = np.random.default_rng(1).random(counts.shape)
    assert (kept == stats.binom.ppf(uniforms, counts, keep)).all()
    assert (counts == before).all()


def test_counts_too_large_for_a_table_keep_their_mean_and_variance():
    rng = np.random.default_rng(2)
    kept = thin(draw_snapshots(np.full(5000, 1e5), 2, rng), 0.1, rng)[-1]
    assert kept.mean() == pytest.approx(2e4, rel=1e-3)
    assert kept.var() == pytest.approx(2e4, rel=0.08)
