"""Slips in typing withhold the verdict, and are named."""

from dataclasses import replace

import numpy as np
import pytest

from core import InputError, Monitor, Settings, analyse
from tests.posterior.curves import TAU_NS, dip, measure, pulses

LIGHT = pytest.mark.parametrize("g2", [dip(0.2, 4), pulses(12.5, 0.2)], ids=["cw", "pulsed"])


def assert_withheld(step, need, words):
    assert (step.verdict, step.withheld, step.confirmed) == ("undecided", True, False)
    assert (step.action, step.needs[0]) == ("check", need)
    assert words in step.reason


@LIGHT
@pytest.mark.parametrize(
    ("rates_hz", "step_s", "need", "words"),
    [
        ((100, 100), 60, "rates", "in kcps"),
        ((100, 1e5), 60, "rates", "one of the rates"),
        ((1e5, 1e5), 1, "duration", "in minutes"),
        ((1e5, 1e5), 60_000, "duration", "milliseconds"),
        ((2e5, 2e5), 60, "rates", "sum of both"),
    ],
)
def test_an_impossible_plateau(g2, rates_hz, step_s, need, words):
    measurement = replace(measure(g2, [60, 60], rates=False), durations_s=None)
    for step in analyse(measurement, Settings(rates_hz=rates_hz, step_s=step_s)).steps:
        assert_withheld(step, need, words)
        assert step.g2_zero == pytest.approx(0.2, abs=0.08)


@pytest.mark.parametrize(
    ("typed", "need"), [({"rates_hz": (5e4, 5e4)}, "rates"), ({"duration_s": 100}, "duration")]
)
def test_values_that_contradict_the_files_own(typed, need):
    assert_withheld(analyse(measure(dip(0.2), 300), Settings(**typed)).final, need, "the file says")


def test_typed_values_mend_a_file_whose_own_are_impossible():
    measurement = replace(measure(dip(0.2), 300), durations_s=np.array([5.0]))
    assert analyse(measurement).final.withheld
    assert analyse(measurement, Settings(duration_s=300)).final.action == "accept"


@LIGHT
def test_a_zero_delay_away_from_an_obvious_dip(g2):
    assert_withheld(analyse(measure(g2, 100), Settings(offset_ns=25.0)).final, "offset", "lies at")


def test_a_rounded_zero_delay_is_no_slip():
    final = analyse(measure(dip(0.2, offset_ns=18.4), 3000), Settings(offset_ns=18.0)).final
    assert (final.action, final.g2_zero) == ("accept", pytest.approx(0.2, abs=0.03))


def test_a_shared_dead_time_needs_other_wiring():
    measurement = replace(measure(1.0 * (np.abs(TAU_NS) > 90), 5), shared_dead_time_ns=90.0)
    final = analyse(measurement).final
    assert (final.verdict, final.action, final.needs) == ("undecided", "check", ("wiring",))


@LIGHT
@pytest.mark.parametrize("baseline", [0.05, 3, 300])
def test_a_running_histogram_is_noticed_and_costs_nothing(g2, baseline):
    first, second = measure(g2, [baseline, baseline]).increments
    monitor, fresh = Monitor(TAU_NS), Monitor(TAU_NS)
    assert monitor.add(first).p_single == fresh.add(first).p_single
    with pytest.raises(InputError, match="running histogram"):
        monitor.add(first + second)
    assert monitor.add(second).p_single == fresh.add(second).p_single
