"""Steps, the monitor, and input that is odd or wrong."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core import InputError, Measurement, Monitor, Settings, analyse
from core.analysis import pipeline
from core.analysis.curves import curve_at
from core.analysis.record import as_record
from tests.posterior.curves import TAU_NS, dip, measure, play

SERIES = [0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50]


@pytest.mark.parametrize("rates", [True, False])
def test_a_step_uses_no_later_data(rates):
    whole = measure(dip(0.3, offset_ns=18), SERIES, rates=rates)
    start = replace(
        whole,
        increments=whole.increments[:5],
        durations_s=whole.durations_s[:5],
        rates_hz=whole.rates_hz[:5] if rates else None,
    )
    known = Settings(offset_ns=18.0)
    from_whole = as_record(analyse(whole, known))["steps"][:5]
    pipeline._remembered.clear()
    from_start = as_record(analyse(start, known))["steps"]
    for ours, theirs in zip(from_whole, from_start, strict=True):
        assert ours["p_single"] == theirs["p_single"]
        for name, method in ours["methods"].items():
            assert method == pytest.approx(theirs["methods"][name])


def test_the_monitor_gives_the_numbers_of_the_analysis():
    measurement = measure(dip(0.3, offset_ns=-7), SERIES)
    analysed = analyse(measurement).steps
    pipeline._remembered.clear()
    for live, filed in zip(play(measurement), analysed, strict=True):
        assert (live.verdict, live.time_s) == (filed.verdict, filed.time_s)
        assert live.p_single == pytest.approx(filed.p_single)


def test_a_higher_confidence_takes_longer():
    measurement = measure(dip(0.35), np.full(40, 0.7))
    quick, sure = (analyse(measurement, Settings(confidence=c)) for c in (0.9, 0.999))
    assert 0 < quick.decided_at_s < sure.decided_at_s
    assert sure.steps[sure.decided_step].p_single >= 0.999


def test_the_time_needed_is_of_the_right_size():
    ratios = []
    for seed in range(8):
        steps = play(measure(dip(0.33, 6), 0.3 * 1.4 ** np.arange(14), seed))
        call = next(step for step in steps if step.verdict != "undecided")
        waiting = [s for s in steps if s.time_s < call.time_s and s.time_needed_s]
        ratios += [step.time_needed_s / (call.time_s - step.time_s) for step in waiting]
    assert 0.4 < np.median(ratios) < 2.5


def test_an_emitter_on_the_line_is_said_to_be_borderline():
    analysis = analyse(measure(dip(0.5), 1e5))
    assert (analysis.final.verdict, analysis.final.time_needed_s) == ("undecided", None)
    assert any("borderline" in warning for warning in analysis.warnings)


@pytest.mark.parametrize(
    ("counts", "cause"),
    [
        (np.ones(7), "shape"),
        (-np.ones(TAU_NS.size), "negative"),
        (np.full(TAU_NS.size, np.nan), "not numbers"),
        (np.full(TAU_NS.size, 0.5), "whole numbers"),
        (np.ones((2, TAU_NS.size)), "one at a time"),
    ],
)
def test_a_bad_increment_is_refused_and_costs_nothing(counts, cause):
    monitor, good = Monitor(TAU_NS), measure(dip(0.2), 30).increments[0]
    with pytest.raises(InputError, match=cause):
        monitor.add(counts)
    assert monitor.add(good).p_single == Monitor(TAU_NS).add(good).p_single


def test_impossible_settings_name_their_cause():
    measurement = measure(dip(0.2), 30)
    with pytest.raises(InputError, match="outside the window"):
        analyse(measurement, Settings(offset_ns=500))
    with pytest.raises(InputError, match="not below the count rates"):
        analyse(measurement, Settings(background_hz=(1e6, 0)))
    with pytest.raises(InputError, match="Confidence"):
        Settings(confidence=99)


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    bins=st.sampled_from([8, 9, 15, 40, 300]),
    bin_ns=st.sampled_from([0.001, 0.1, 2.0, 1e4]),
    steps=st.sampled_from([1, 1, 2, 6]),
    knots=st.lists(st.sampled_from([0, 0, 0.01, 1, 30, 1e4, 1e12]), min_size=1, max_size=12),
    stepped=st.booleans(),
    rate_hz=st.sampled_from([None, 1e-3, 1e5, 1e9]),
    offset=st.none() | st.floats(0, 1),
    normalised=st.sampled_from([False, False, False, True]),
)
def test_any_histogram_gives_a_strict_record(
    bins, bin_ns, steps, knots, stepped, rate_hz, offset, normalised
):
    tau_ns, places = np.arange(bins) * bin_ns, np.linspace(0, len(knots) - 1, bins)
    means = np.interp(np.rint(places) if stepped else places, np.arange(len(knots)), knots)
    counts = np.random.default_rng(bins).poisson(means, (steps, bins))
    measurement = Measurement(tau_ns, normalised=counts[0] / 7) if normalised else None
    chosen = Settings(
        step_s=1.0,
        rates_hz=rate_hz and (rate_hz, rate_hz),
        offset_ns=None if offset is None else offset * tau_ns[-1],
        jitter_ns=0.3,
    )
    with np.errstate(divide="raise", invalid="raise", over="raise"):
        analysis = analyse(measurement or Measurement(tau_ns, counts), chosen)
        curve = curve_at(analysis, 0, 2)
    record = json.loads(json.dumps(as_record(analysis), allow_nan=False))
    assert record["g2_zero"] >= 0
    assert normalised or 0 <= record["p_single"] <= 1
    assert np.isfinite(curve.g2).all()


def test_a_single_is_ruled_out_before_a_faint_dip_is_proven():
    noiseless = np.rint(12 * dip(0.85, 1.0))
    analysis = analyse(Measurement(TAU_NS, noiseless), Settings(offset_ns=0.0))
    assert analysis.final.verdict == "undecided"
    assert analysis.is_not_single(analysis.final)
    assert any("ruled out" in warning for warning in analysis.warnings)
