import numpy as np
import pytest

from core.measurement import Measurement
from core.physics.comb import without_comb


def g2(tau_ns):
    return 1 - 0.8 * np.exp(-np.abs(tau_ns - 7) / 5)


def combed(rng, step_ps, bin_ps, level, centred=True):
    """A histogram of delays that are multiples of `step_ps`, at `level` counts a bin."""
    delays_ps = step_ps * np.arange(-200_000 // step_ps, 200_000 // step_ps)
    counts = rng.poisson(level * step_ps / bin_ps * g2(delays_ps / 1000))
    tau_ps = bin_ps * np.arange(-1000, 1001)
    edges_ps = np.append(tau_ps, tau_ps[-1] + bin_ps) - centred * bin_ps / 2 - 0.01
    return Measurement(tau_ps / 1000, np.histogram(delays_ps, edges_ps, weights=counts)[0])


@pytest.mark.parametrize("level", [3, 3000])
@pytest.mark.parametrize("centred", [True, False])
@pytest.mark.parametrize(
    ("step_ps", "bin_ps"),
    [(250, 100), (1000, 100), (128, 100), (80, 100), (64, 100), (81, 100), (25, 10), (4, 10)],
)
def test_a_comb_becomes_a_poisson_curve_at_the_right_level(rng, step_ps, bin_ps, level, centred):
    even = without_comb(combed(rng, step_ps, bin_ps, level, centred))
    assert "comb" in even.assumptions[0]
    assert even.bin_ns == pytest.approx(max(step_ps, bin_ps) / 1000)
    shift_ns = 0 if centred or step_ps > bin_ps else bin_ps / 2000
    expected = level * even.bin_ns * 1000 / bin_ps * g2(even.tau_ns + shift_ns)
    chi2 = np.mean((even.increments[0] - expected) ** 2 / expected)
    assert chi2 == pytest.approx(1, abs=5 * np.sqrt(2 / expected.size))


@pytest.mark.parametrize("level", [0, 0.1, 10, 1e5])
def test_even_bins_are_left_alone(rng, level):
    measurement = combed(rng, 25, 100, level)
    assert without_comb(measurement) is measurement


@pytest.mark.parametrize("period_ns", [1, 2, 3.125, 12.5])
@pytest.mark.parametrize("floor", [0.001, 1, 30])
def test_laser_pulses_are_no_comb(rng, period_ns, floor):
    tau_ns = 0.1 * np.arange(-1250, 1251)
    from_pulse_ns = np.abs((tau_ns + period_ns / 2) % period_ns - period_ns / 2)
    measurement = Measurement(tau_ns, rng.poisson(200 * (floor + np.exp(-from_pulse_ns / 0.1))))
    assert without_comb(measurement) is measurement


@pytest.mark.parametrize("bins", [21, 33, 61])
def test_a_dip_within_one_wide_bin_is_no_comb(rng, bins):
    for _ in range(150):
        expected = np.full(bins, 25_000.0)
        expected[rng.integers(3, bins - 3)] *= rng.uniform(0.7, 0.85)
        tau_ns = rng.uniform(5, 10) * (np.arange(bins) - bins // 2)
        measurement = Measurement(tau_ns, rng.poisson(expected))
        assert without_comb(measurement) is measurement
