"""The posterior against brute force, closed forms and the truth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from core import Measurement, Monitor, Settings, analyse
from core.physics.histogram import Histogram
from core.posterior import continuous, prior
from core.posterior.baseline import Baseline
from core.posterior.belief import Belief
from core.posterior.decision import with_lasting_doubt
from core.posterior.finding import Finding, Misfit
from core.posterior.shapes import exponential, flat_start
from core.profile import GENERAL, Profile
from tests.posterior.curves import TAU_NS, blurred, covers, dip, measure, play, pulses

NARROW_NS = np.arange(-120, 121) * 0.1  # too narrow for bunching


def brute_force_p_single(counts, exponents):
    """Every bin, every zero delay, a dense grid and the documented prior."""
    depths, log_widths = (np.arange(40) + 0.5) / 40, np.linspace(np.log(0.2), np.log(8), 30)
    width_prior = np.where(log_widths > np.log(0.41), 1, 0.05)
    by_depth = np.zeros(depths.size)
    offsets_ns = np.arange(-12, 12, 0.1)
    for exponent, share in exponents.items():
        for offset_ns in offsets_ns:
            delays = np.abs(NARROW_NS - offset_ns) / np.exp(log_widths)[:, None]
            curves = 1 - depths[:, None, None] * np.exp(-(delays**exponent))
            log_ratio = np.log(curves) @ counts - counts.sum() * np.log(curves.mean(axis=2))
            by_depth += share * np.exp(log_ratio) @ width_prior / width_prior.sum()
    by_depth /= depths.size * offsets_ns.size
    return by_depth[depths > 0.5].sum() / (by_depth.sum() + 1)


class Gaussian(flat_start.FlatStart):
    weight, forms = exponential.SHAPE.weight / 2, np.array([2.0])


@pytest.mark.parametrize(("baseline", "seed"), [(1, 1), (2, 2), (4, 3), (8, 4), (20, 5)])
def test_probability_equals_a_brute_force_integral(baseline, seed, monkeypatch):
    monkeypatch.setattr(prior, "all_shapes", lambda: (exponential.SHAPE, Gaussian()))
    g2 = dip(0.4, 2.0, offset_ns=1.3, tau_ns=NARROW_NS)
    counts = np.random.default_rng(seed).poisson(baseline * g2).astype(float)
    finding = continuous.infer(Histogram(NARROW_NS, counts), Baseline(), GENERAL)
    ours = finding.working.resampled(10).normalised.stated.p_below(0.5)
    assert ours == pytest.approx(brute_force_p_single(counts, {1: 2 / 3, 2: 1 / 3}), abs=0.04)


def test_before_any_counts_a_single_has_one_chance_in_four():
    assert Monitor(TAU_NS).add(np.zeros(TAU_NS.size)).p_single == pytest.approx(0.25, abs=0.002)
    sparse = [play(measure(dip(1.0), 0.01, seed))[0].p_single for seed in range(12)]
    assert 0.17 < np.mean(sparse) < 0.27  # less the dips at the edges, which have only one side


def test_pulsed_probability_equals_the_beta_prime_closed_form():
    counts = np.random.default_rng(1).poisson(0.6 * pulses(12.5, 0.42, lifetime_ns=0.3))
    (step,) = analyse(Measurement(TAU_NS, counts), Settings(offset_ns=0.0)).steps
    central = counts[np.abs(TAU_NS) < 6.25].sum()
    sides = counts[np.abs(TAU_NS) < 106.25].sum() - central
    expected = stats.betaprime(central + 1, sides - 1, scale=16).cdf(0.5)
    assert 0.05 < expected < 0.98
    # Bunching is allowed for too, which can only lower the level and the probability.
    assert expected - 0.12 < step.p_single < expected + 0.02


def test_an_unknown_level_adds_its_own_noise():
    """Three peaks measure the level less well than seventeen do."""
    counts = np.rint(3 * pulses(12.5, 0.4, lifetime_ns=0.4))
    widths = []
    for reach_ns in (18.7, 110):
        near = np.abs(TAU_NS) < reach_ns
        low, high = analyse(Measurement(TAU_NS[near], counts[near])).final.g2_zero_interval
        widths.append(high - low)
    assert widths[0] > 1.05 * widths[1]


def test_endless_counts_leave_three_percent_of_doubt():
    low, high = play(measure(pulses(12.5, 0.4, lifetime_ns=0.3), 1e5))[0].g2_zero_interval
    assert (high - low) / 2 == pytest.approx(1.96 * 0.03 * 0.4, rel=0.2)


def test_a_bottom_above_the_fit_widens_the_interval_upwards():
    sharp = Belief.from_points(np.array([0.3]), np.ones(1), 1.0, 1.0)
    plain, raised = (
        with_lasting_doubt(Finding(sharp, 1.0, misfit=Misfit(bottom=bottom)), 0.0)[0].interval
        for bottom in (0.0, 0.1)
    )
    assert raised[0] == pytest.approx(plain[0], abs=0.002)
    assert raised[1] == pytest.approx(0.4, abs=0.005)


@pytest.mark.parametrize(("p_single", "verdict"), [(0.05, "undecided"), (0.009, "multi")])
def test_multi_needs_the_same_confidence_as_single(p_single, verdict):
    belief = Belief.from_points(np.array([0.3, 0.7]), np.array([p_single, 1 - p_single]), 1, 1)
    assert belief.verdict(0.5, 0.99, offset_is_known=False) == verdict


@pytest.mark.parametrize("g2", [dip(0.3), pulses(12.5, 0.3)], ids=["cw", "pulsed"])
def test_scatter_beyond_shot_noise_widens_the_interval(g2):
    uneven = 1 + 0.08 * np.sin(TAU_NS / 7.3) * (np.abs(TAU_NS) > 35)
    plain, rough = (np.ptp(play(measure(g2 * f, 300))[0].g2_zero_interval) for f in (1, uneven))
    assert rough > 1.5 * plain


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
    assert final.tau1_ns == pytest.approx(tau1_ns, rel=0.3)


def test_intervals_cover_and_first_calls_are_right():
    rng = np.random.default_rng(11)
    covered, calls = [], []
    for seed in range(40):
        truth = rng.uniform(0.05, 0.85)
        g2 = dip(truth, rng.uniform(1.5, 25), rng.uniform(0, 1.2), 2000, rng.uniform(-40, 40))
        steps = play(measure(g2, [1, 5, 80], seed))
        covered += [covers(s, truth) for s in steps]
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
    analysis = analyse(measure(blurred(dip(0.1, 1.0), 0.5), 5000), Settings(jitter_ns=0.5))
    (corrected,) = analysis.corrections
    assert corrected.corrected_for == "jitter"
    assert corrected.interval[0] < 0.1 < corrected.interval[1]
    assert analysis.final.g2_zero > corrected.g2_zero + 0.08


def p_single_under(profile, counts):
    finding = continuous.infer(Histogram(TAU_NS, counts.astype(float)), Baseline(), profile)
    return finding.belief.p_below(0.5)


def test_a_calibrated_zero_delay_finds_a_faint_dip():
    counts = np.random.default_rng(2).poisson(0.7 * dip(0.1, offset_ns=18))
    here, general, elsewhere = (
        p_single_under(replace(GENERAL, offset_ns=offset_ns), counts)
        for offset_ns in (18.0, None, -60.0)
    )
    assert here > general + 0.1 > elsewhere + 0.1


def test_a_calibration_favours_the_values_of_its_lab():
    counts = np.rint(30 * dip(0.47))
    near, far = (
        p_single_under(Profile("lab", (0.5, 30), (1, 2), None, (single,), (multi,)), counts)
        for single, multi in ((0.25, 0.4), (0.02, 0.0))
    )
    assert near > p_single_under(GENERAL, counts) + 0.05 > far + 0.1


def test_rates_take_precedence_over_the_plateau():
    measurement = measure(dip(0.7, bunching=1.5), 500)
    with_rates = analyse(measurement)
    without = analyse(Measurement(measurement.tau_ns, measurement.increments))
    assert (with_rates.normalisation, with_rates.final.verdict) == ("rates", "multi")
    assert without.normalisation == "plateau"
    assert without.final.g2_zero == pytest.approx(0.7 / 2.5, abs=0.02)
    assert f"plateau to {0.5 / without.final.g2_zero:.2f} times" in without.warnings[0]
