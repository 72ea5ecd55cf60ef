"""The doubt in the baseline: unseen bunching, typed rates and count traces."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from core import Monitor, Settings, analyse
from tests.posterior.curves import TAU_NS, dip, measure, play, pulses

RATE_HZ = 1e5  # at which `measure` counts


@pytest.mark.parametrize("g2_zero", [0.1, 0.25, 0.4])
def test_without_rates_the_overall_probability_equals_its_integral(g2_zero):
    def weight(highest):
        """A factor L stretches the even prior of the true g2(0) over L times the range."""
        slab = integrate.quad(lambda log: 2 * np.exp(-2 * log) * np.exp(log), 0, np.log(highest))[0]
        return 0.25 + 0.75 * slab

    (step,) = play(measure(pulses(12.5, g2_zero, lifetime_ns=0.3), 3000, rates=False))
    assert (step.verdict, step.confirmed, step.action) == ("single", False, "check")
    assert step.needs == ("rates",)
    assert step.p_single > 0.999
    assert step.p_single_overall == pytest.approx(
        weight(0.5 / g2_zero) / weight(1 / g2_zero), abs=0.03
    )


@pytest.mark.parametrize("g2", [dip(0.0, 5), pulses(12.5, 0.02)], ids=["cw", "pulsed"])
def test_a_dip_too_deep_for_any_bunching_is_confirmed_without_rates(g2):
    assert play(measure(g2, 5000, rates=False))[0].action == "accept"


def test_vouching_for_the_plateau_confirms():
    (step,) = play(measure(dip(0.3), 500, rates=False), slow_bunching="none")
    assert step.confirmed
    assert step.p_single_overall == step.p_single


def test_a_multi_is_confirmed_without_rates():
    (step,) = play(measure(dip(0.7), 500, rates=False))
    assert (step.verdict, step.confirmed, step.action) == ("multi", True, "leave")


def typed(g2, factor, **settings):
    rates_hz = (factor * RATE_HZ,) * 2
    return analyse(measure(g2, 1000, rates=False), Settings(rates_hz=rates_hz, **settings)).final


def test_rates_typed_a_fifth_too_high_cannot_confirm_a_multi():
    step = typed(dip(0.62, bunching=1.5), 1.2)
    assert (step.verdict, step.confirmed, step.needs) == ("single", False, ("rates",))
    # The prior of the bunching tilts the error's Gaussian by one variance.
    sd = 0.1 * np.sqrt(2)
    expected = stats.norm.cdf(np.log(0.5 / step.g2_zero), -(sd**2), np.hypot(sd, 0.06))
    assert step.p_single_overall == pytest.approx(expected, abs=0.05)


def test_typed_rates_confirm_a_clear_single_and_exact_ones_a_close_one():
    assert typed(dip(0.25, bunching=0.5), 1).confirmed
    assert not typed(dip(0.41, bunching=0.5), 1).confirmed
    assert typed(dip(0.41, bunching=0.5), 1, rates_error=0.0).confirmed


def test_a_monitors_own_rates_are_exact_and_those_of_its_settings_typed():
    counts, rates_hz = measure(dip(0.41), 1000).increments[0], (RATE_HZ, RATE_HZ)
    assert Monitor(TAU_NS).add(counts, 1000, rates_hz).confirmed
    assert not Monitor(TAU_NS, Settings(rates_hz=rates_hz)).add(counts, 1000).confirmed


def traced(g2, trace_over_run):
    measurement = measure(g2, 1000)
    durations_s = trace_over_run * measurement.durations_s
    return analyse(replace(measurement, durations_s=durations_s, rates_origin="trace"))


def test_a_trace_confirms_if_it_fits_the_counts_and_is_dropped_if_too_long():
    assert traced(dip(0.2), 1).final.confirmed
    too_long = traced(dip(0.7), 3)
    assert (too_long.normalisation, too_long.final.verdict) == ("plateau", "multi")
    assert "does not span" in too_long.warnings[0]


def test_a_trace_that_may_be_too_short_does_not_confirm_a_multi():
    step = traced(dip(0.2), 1 / 3).final
    assert (step.verdict, step.confirmed, step.needs) == ("multi", False, ("rates", "duration"))


def test_one_step_without_rates_keeps_the_others():
    measurement = measure(dip(0.7, bunching=1.5), np.full(6, 100))
    measurement.rates_hz[2] = 0
    analysis = analyse(measurement)
    assert (analysis.normalisation, analysis.final.verdict) == ("rates", "multi")
    assert analysis.final.baseline_counts == pytest.approx(600, rel=0.01)


@pytest.mark.parametrize(("line", "verdict"), [(0.5, "single"), (0.2, "multi")])
def test_a_stricter_line(line, verdict):
    assert play(measure(dip(0.33), 1000), single_below=line)[0].verdict == verdict
