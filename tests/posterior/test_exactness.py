"""The posterior against brute force, closed forms and the truth."""

import numpy as np
import pytest
from core.physics.dip import mean_decay
from scipy import integrate, stats

from core import Measurement, Settings, analyse
from core.physics.histogram import Histogram
from core.physics.pulses import find_pulses
from core.posterior import continuous, pulsed
from core.posterior.prior import g2_zero_weights
from core.profile import GENERAL, Profile
from tests.posterior.curves import TAU_NS, dip, measure, play, pulses


@pytest.mark.parametrize("jitter_ns", [0.0, 0.4])
@pytest.mark.parametrize(("start", "stop"), [(-0.3, 0.5), (1.0, 3.0), (-9.0, -8.5)])
def test_mean_decay_equals_numerical_integration(start, stop, jitter_ns):
    shifts = np.linspace(-6, 6, 2001) * jitter_ns
    weights = stats.norm.pdf(np.linspace(-6, 6, 2001))
    delays = np.linspace(start, stop, 401)
    blurred = np.average(np.exp(-np.abs(delays[:, None] - shifts) / 1.5), 1, weights)
    expected = integrate.simpson(blurred, x=delays) / (stop - start)
    ours = mean_decay(np.array([start]), np.array([stop]), 1.5, jitter_ns)[0]
    assert ours == pytest.approx(expected, rel=1e-4)


def brute_force_p_single(tau_ns, counts):
    """Every bin, every zero delay, a dense grid and the same prior, with no bunching."""
    depths, log_tau1 = (np.arange(40) + 0.5) / 40, np.linspace(np.log(0.4), np.log(8), 20)
    log_ratio = []
    for offset_ns in np.arange(-11, 11, 0.1):
        decays = np.exp(-np.abs(tau_ns - offset_ns) / np.exp(log_tau1)[:, None])
        shapes = 1 - depths[:, None, None] * decays
        log_ratio.append(np.log(shapes) @ counts - counts.sum() * np.log(shapes.mean(axis=2)))
    by_depth = np.exp(np.array(log_ratio)).mean(axis=(0, 2)) / depths.size
    return by_depth[depths > 0.5].sum() / (by_depth.sum() + 1)


@pytest.mark.parametrize(("baseline", "seed"), [(1, 1), (2, 2), (4, 3), (8, 4), (20, 5)])
def test_probability_equals_a_brute_force_integral(baseline, seed):
    tau_ns = np.arange(-120, 121) * 0.1
    g2 = dip(0.4, 2.0, offset_ns=1.3, tau_ns=tau_ns)
    counts = np.random.default_rng(seed).poisson(baseline * g2).astype(float)
    belief = continuous.infer(Histogram(tau_ns, counts), None, GENERAL).belief
    assert belief.p_single == pytest.approx(brute_force_p_single(tau_ns, counts), abs=0.04)


def test_pulsed_probability_equals_the_beta_prime_closed_form():
    counts = np.random.default_rng(1).poisson(0.6 * pulses(12.5, 0.42)).astype(float)
    histogram = Histogram(TAU_NS, counts)
    belief = pulsed.infer(histogram, find_pulses(histogram), offset_ns=0.0).belief
    central = counts[np.abs(TAU_NS) < 6.25].sum()
    sides = counts[np.abs(TAU_NS) < 68.75].sum() - central
    expected = stats.betaprime(central + 1, sides - 1, scale=10).cdf(0.5)
    assert 0.05 < expected < 0.98
    assert belief.p_single == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    ("tau1_ns", "bin_ns", "bins", "offset_ns", "bunching", "tau2_ns", "rates"),
    [
        (0.5, 0.02, 1001, -3.3, 0, 1e5, False),
        (2.0, 2.0, 300, -1.0, 0, 1e5, False),  # as wide as a bin
        (2.5, 0.1, 241, 1.1, 6, 1e5, True),  # a window of a few τ1, and a plateau of 7
        (30.0, 1.0, 401, 18.0, 0.5, 1e4, True),
        (12.0, 0.5, 16001, 3500.0, 0.4, 115, False),
        (1.5, 0.1, 2501, 18.1, 3, 15, False),  # the dip sits on a hill
    ],
)
@pytest.mark.parametrize("g2_zero", [0.2, 0.7])
def test_recovers_the_truth(g2_zero, tau1_ns, bin_ns, bins, offset_ns, bunching, tau2_ns, rates):
    tau_ns = (np.arange(bins) - bins // 2) * bin_ns
    g2 = dip(g2_zero, tau1_ns, bunching, tau2_ns, offset_ns, tau_ns)
    final = play(measure(g2, 10_000, rates=rates, tau_ns=tau_ns))[-1]
    assert final.verdict == ("single" if g2_zero < 0.5 else "multi")
    assert final.g2_zero == pytest.approx(g2_zero, abs=0.06)
    assert final.fit.offset_ns == pytest.approx(offset_ns, abs=0.1 * tau1_ns)
    assert final.tau1_ns == pytest.approx(tau1_ns, rel=0.2)


def test_intervals_cover_and_first_calls_are_right():
    rng = np.random.default_rng(11)
    covered, calls = [], []
    for seed in range(40):
        truth = rng.uniform(0.05, 0.85)
        g2 = dip(truth, rng.uniform(1.5, 25), rng.uniform(0, 1.2), 2000, rng.uniform(-40, 40))
        steps = play(measure(g2, [1, 5, 40], seed))
        covered += [s.g2_zero_interval[0] <= truth <= s.g2_zero_interval[1] for s in steps]
        said = [step.verdict for step in steps if step.verdict != "undecided"]
        calls += [verdict == ("single" if truth < 0.5 else "multi") for verdict in said[:1]]
    assert np.mean(covered) >= 0.9
    assert len(calls) >= 28
    assert calls.count(False) <= 1


def test_one_sided_histogram_with_a_given_zero_delay():
    tau_ns = (np.arange(1000) + 0.5) * 0.1
    final = play(measure(dip(0.15, tau_ns=tau_ns), 200, tau_ns=tau_ns), offset_ns=0.0)[-1]
    assert (final.verdict, final.g2_zero) == ("single", pytest.approx(0.15, abs=0.05))


def test_background_correction_follows_the_closed_form():
    measurement = measure(dip(1 - 0.6 * 0.7), 3000)  # a perfect emitter with ρ = 0.6 and 0.7
    analysis = analyse(measurement, Settings(background_hz=(40_000, 30_000)))
    (corrected,) = analysis.corrections
    assert analysis.final.verdict == "multi"
    assert corrected.g2_zero == pytest.approx(max(1 + (analysis.final.g2_zero - 1) / 0.42, 0))
    assert corrected.interval[0] == 0
    assert any("Background alone could explain" in warning for warning in analysis.warnings)


def test_jitter_correction_recovers_the_sharp_dip():
    blur = stats.norm.pdf(np.arange(-30, 31) * 0.1, scale=0.5)
    g2 = 1 + np.convolve(dip(0.1, 1.0) - 1, blur / blur.sum(), "same")
    analysis = analyse(measure(g2, 5000), Settings(jitter_ns=0.5))
    (corrected,) = analysis.corrections
    assert corrected.corrected_for == "jitter"
    assert corrected.interval[0] < 0.1 < corrected.interval[1]
    assert analysis.final.g2_zero > corrected.g2_zero + 0.08


def test_a_calibrated_prior_favours_the_values_of_its_lab_and_keeps_even_odds():
    profile = Profile("lab", (1, 4), (1, 2), None, (0.1, 0.12), (0.1,))
    g2_zero = (np.arange(1000) + 0.5) / 1000
    weights = g2_zero_weights(profile, g2_zero)
    assert weights[:500].sum() == pytest.approx(weights[500:].sum())
    assert g2_zero[weights[:500].argmax()] == pytest.approx(1 - 0.89**2, abs=0.01)


def test_rates_take_precedence_over_the_plateau():
    measurement = measure(dip(0.7, bunching=1.5), 500)
    with_rates = analyse(measurement)
    without = analyse(Measurement(measurement.tau_ns, measurement.increments))
    assert (with_rates.normalisation, with_rates.final.verdict) == ("rates", "multi")
    assert without.normalisation == "plateau"
    assert without.final.g2_zero == pytest.approx(0.7 / 2.5, abs=0.02)
    assert f"plateau to {0.5 / without.final.g2_zero:.2f} times" in without.warnings[0]
