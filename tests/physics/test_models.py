import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm, null_space
from scipy.stats import norm

from core.physics.models import G2Curve, ThreeLevelEmitter, pair_jitter_ns

OSCILLATING = ThreeLevelEmitter(1.5, 1.3)
DOUBLE_ROOT = ThreeLevelEmitter(1.0, 1 / (1.12 - 2 * np.sqrt(0.002)))


@pytest.mark.parametrize(
    "emitter", [ThreeLevelEmitter(0.5, 6.0), ThreeLevelEmitter(12, 900), OSCILLATING, DOUBLE_ROOT]
)
def test_the_three_level_curve_solves_the_rate_equations(emitter):
    excite, emit, shelve, unshelve = 0.1, 1 / emitter.tau1_ns, 0.02, 1 / emitter.tau2_ns
    rates = np.array(
        [[-excite, emit, unshelve], [excite, -emit - shelve, 0], [0, shelve, -unshelve]]
    )
    steady = null_space(rates)[:, 0]
    excited = steady[1] / steady.sum()

    assert emitter.photons_per_ns == pytest.approx(emit * excited)
    for tau_ns in (0.01, 0.4, 2.0, 9.0, 80.0):
        ours = emitter.g2().binned(np.array([tau_ns]), 1e-3).item()
        assert ours == pytest.approx(expm(rates * tau_ns)[1, 0] / excited, abs=1e-5)


@pytest.mark.parametrize("count", [1, 2, 5])
def test_equal_emitters_with_background_give_the_known_zero_value(count):
    curves = [ThreeLevelEmitter(1.0, 4.0).g2()] * count
    mixture = G2Curve.mixture(curves, np.full(count, 0.8 / count))
    assert mixture.binned(np.zeros(1), 1e-5).item() == pytest.approx(1 - 0.64 / count, abs=1e-5)


def test_a_delay_carries_the_jitter_of_both_photons(rng):
    first, second = rng.normal(0, 0.3, (2, 100_000))
    assert pair_jitter_ns(0.3) == pytest.approx((first - second).std(), rel=0.01)


@pytest.mark.parametrize("jitter_ns", [0.05, 0.6, 8.0])
def test_jitter_and_bins_match_numerical_integration(jitter_ns):
    tau_ns = np.arange(-3, 12) * 0.5 + 0.1
    ours = G2Curve.from_shape(0.1, 0.7, 2.0, 20.0).binned(tau_ns, 0.5, jitter_ns)

    def seen(t, centre):
        reaches_bin = norm.cdf(centre + 0.25, t, jitter_ns) - norm.cdf(centre - 0.25, t, jitter_ns)
        return (1 - 1.9 * np.exp(-abs(t) / 0.7) + np.exp(-abs(t) / 20)) * reaches_bin / 0.5

    reach = 1 + 8 * jitter_ns
    for index in (0, 3, 4, 14):
        centre = tau_ns[index]
        exact, _ = quad(seen, centre - reach, centre + reach, args=(centre,), points=[0, centre])
        assert ours[index] == pytest.approx(exact, abs=1e-6)
