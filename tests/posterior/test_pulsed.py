"""Pulsed light, as a fit of the whole train."""

import numpy as np
import pytest

from core import Measurement, Settings, analyse
from core.analysis.curves import curve_at
from tests.posterior.curves import TAU_NS, first_call, measure, peak, play, pulses

GROWING = 0.02 * 3.0 ** np.arange(9)


@pytest.mark.parametrize(("period_ns", "offset_ns"), [(3.13, 24.0), (12.5, -40.2), (100, 0.0)])
@pytest.mark.parametrize("central", [0.05, 0.7])
@pytest.mark.parametrize("rates", [True, False])
def test_the_central_peak_is_found_and_measured(period_ns, offset_ns, central, rates):
    analysis = analyse(
        measure(pulses(period_ns, central, offset_ns, period_ns / 20), 300, 0, rates)
    )
    assert (analysis.mode, analysis.normalisation) == ("pulsed", "rates" if rates else "side_peaks")
    assert analysis.period_ns == pytest.approx(period_ns, rel=0.005)
    assert analysis.offset_ns == pytest.approx(offset_ns, abs=0.2)
    assert analysis.final.g2_zero == pytest.approx(central, abs=0.03)
    assert analysis.final.verdict == ("single" if central < 0.5 else "multi")
    assert all("pulsed" in method.reason for method in analysis.final.methods.values())


@pytest.mark.parametrize(("period_ns", "lifetime_ns"), [(12.5, 2), (12.5, 4), (25, 12)])
def test_the_neighbours_tails_are_no_part_of_the_central_peak(period_ns, lifetime_ns):
    analysis = analyse(measure(pulses(period_ns, 0.0, 7, lifetime_ns), 500))
    assert analysis.mode == "pulsed"
    assert analysis.final.g2_zero < 0.06
    assert analysis.final.g2_zero_interval[0] < 0.02
    low_ns, high_ns = analysis.parameters["lifetime_ns"].interval
    assert low_ns < lifetime_ns < high_ns


@pytest.mark.parametrize("side", [1, -1])
def test_the_missing_peak_may_be_the_second_of_a_train_between_empty_ends(side):
    g2 = pulses(12.5, 0.0, side * 97.5, 0.2) * (np.abs(TAU_NS) < 110.8)
    analysis = analyse(measure(g2, 5, rates=False))
    assert analysis.final.verdict == "single"
    assert analysis.offset_ns == pytest.approx(side * 97.5, abs=0.2)


@pytest.mark.parametrize(("lifetime_ns", "floor"), [(0.3, 0.0), (2.5, 0.3)])
def test_the_periods_interval_matches_its_scatter(lifetime_ns, floor):
    g2 = floor + (1 - floor) * pulses(12.47, 0.1, 3.0, lifetime_ns)
    found = [analyse(measure(g2, 10, seed)).parameters["period_ns"] for seed in range(15)]
    misses = [(each.value - 12.47) / (np.ptp(each.interval) / 4) for each in found]
    assert 0.55 < np.sqrt(np.mean(np.square(misses))) < 1.6


def test_the_floor_stays_in_and_the_value_without_it_stands_beside():
    analysis = analyse(measure(0.3 + 0.7 * pulses(12.5, 0.1), 500))
    (without,) = analysis.corrections
    assert analysis.final.g2_zero == pytest.approx(0.37, abs=0.02)
    assert (without.corrected_for, without.g2_zero) == ("floor", pytest.approx(0.1, abs=0.03))


@pytest.mark.parametrize(("periods", "rates"), [(1000, True), (2, True), (2, False)])
def test_three_blinking_emitters_are_multi(periods, rates):
    g2 = pulses(12.5, 2 / 3, heights=lambda turns: 1 + np.exp(-np.abs(turns) / periods))
    steps = play(measure(g2, GROWING, rates=rates))
    assert first_call(steps) == "multi"
    assert steps[-1].g2_zero == pytest.approx(2 / 3, abs=0.05)


def test_start_stop_decay_is_not_taken_for_blinking():
    final = play(measure(pulses(12.5, 0.35) * np.exp(-0.004 * np.abs(TAU_NS)), 500))[-1]
    assert (final.action, final.g2_zero) == ("accept", pytest.approx(0.35, abs=0.03))


@pytest.mark.parametrize(("central", "call"), [(0.0, "single"), (1.45, "no_dip")])
def test_a_weak_alternate_pulse_is_not_the_missing_one(central, call):
    g2 = pulses(12.5, central, heights=lambda turns: 1 + 0.45 * (-1) ** turns)
    assert first_call(play(measure(g2, GROWING))) == call


def test_spikes_are_left_out():
    analysis = analyse(
        measure(0.6 + 0.4 * pulses(12.5, 0.2) + 9 * peak(-81, 0.4) + 5 * peak(69, 0.4), 700)
    )
    assert [span.reason for span in analysis.excluded] == ["spike"] * 2
    assert analysis.final.g2_zero == pytest.approx(0.68, abs=0.04)


@pytest.mark.parametrize("lifetime_ns", [0.5, 3, 15])
@pytest.mark.parametrize(("period_ns", "offset_ns"), [(100, 30), (100, 0), (200, 100), (130, 60)])
@pytest.mark.parametrize("rates", [True, False])
def test_a_laser_with_few_pulses_in_the_window_is_never_single(
    period_ns, offset_ns, lifetime_ns, rates
):
    steps = play(measure(pulses(period_ns, 1.0, offset_ns, lifetime_ns), GROWING[::2], rates=rates))
    assert "single" not in [step.verdict for step in steps]


def test_an_empty_middle_is_the_missing_peak_only_at_a_given_zero_delay():
    measurement = measure(pulses(100, 0.0, lifetime_ns=2), 50)
    assert (analyse(measurement).final.action, analyse(measurement).final.needs) == (
        "check",
        ("window",),
    )
    assert analyse(measurement, Settings(offset_ns=0.0)).final.action == "accept"


def test_bins_too_wide_for_the_pulses_never_rule_out_a_single():
    counts = measure(pulses(6.25, 0.05, lifetime_ns=0.2), 30).increments[0]
    tau_ns, counts = (values[:2480].reshape(-1, 40) for values in (TAU_NS, counts))
    final = analyse(Measurement(tau_ns.mean(axis=1), counts.sum(axis=1))).final
    assert (final.verdict, final.action, final.needs) == ("undecided", "check", ("bins",))


def test_a_ripple_of_the_bins_is_no_laser():
    g2 = (1 - 0.8 * np.exp(-np.abs(TAU_NS) / 8)) * (1 + 0.07 * np.cos(TAU_NS / 1.6 * 2 * np.pi))
    analysis = analyse(measure(g2, 500))
    assert (analysis.mode, analysis.final.verdict) == ("cw", "single")


def test_under_a_gate_the_nearest_peaks_stand_for_one():
    g2 = pulses(3.13, 0.15, lifetime_ns=0.2) * (0.02 + np.cos(TAU_NS / 30) ** 4)
    assert analyse(measure(g2, 3000, rates=False)).final.g2_zero == pytest.approx(0.15, abs=0.02)


def test_the_chi2_is_that_of_the_curve_shown():
    analysis = analyse(measure(0.2 + 0.8 * pulses(12.5, 0.3) * (1 + 0.15 * np.sin(TAU_NS)), 200))
    residuals = curve_at(analysis).residual
    assert analysis.reduced_chi2 > 1.3
    assert analysis.reduced_chi2 == pytest.approx(np.nanmean(residuals**2), rel=0.05)


@pytest.mark.parametrize("end_ns", [27.6, 28.0, 28.4])
def test_a_peak_that_the_window_cuts_does_not_pass_for_a_slope(end_ns):
    kept = np.abs(TAU_NS) < end_ns
    g2 = pulses(25.2, 0.39, 3.1, 1.0)[kept]
    assert first_call(play(measure(g2, GROWING, tau_ns=TAU_NS[kept]))) in (None, "single")


def test_three_sparse_peaks_rule_out_no_single():
    kept = np.abs(TAU_NS) < 37
    g2 = pulses(25.2, 0.23, -14.5, 0.5)[kept]
    for seed in range(10):
        assert play(measure(g2, 0.08, seed, tau_ns=TAU_NS[kept]))[-1].action != "leave"
