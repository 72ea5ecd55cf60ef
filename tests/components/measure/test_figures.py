import json
from dataclasses import replace

import numpy as np
import plotly.graph_objects as go
import pytest
from plotly.io.json import to_json_plotly

from components.measure.curve import View, curve_figure
from components.measure.details import caveats, details
from components.measure.long_range import long_range_figure
from components.measure.pulses import peaks_figure
from components.measure.timelines import cursor, method_figure, method_reading, narrowing_figure
from core.analysis import analyse
from core.measurement import CountTrace, LongRange, Measurement
from core.results import Estimate, ExcludedSpan
from core.settings import Settings
from core.simulation.measurements import Setup, Source, simulate_measurement

DIP = View()


def named(figure, name):
    return next(trace for trace in figure["data"] if name in trace.get("name", ""))


def test_the_curve_is_zoomed_to_the_dip_and_binned_by_its_counts(step, analysis_of):
    analysis = analysis_of(step(baseline_counts=0.5), step(baseline_counts=200.0))
    early, late = (curve_figure(analysis, index, DIP) for index in (0, 1))
    assert late["layout"]["xaxis"]["range"] == [3, 33]
    assert named(late, "bins")["name"] == "0.2 ns bins"
    assert named(early, "bins")["name"] == "1 ns bins"  # no wider than half of τ1
    assert named(curve_figure(analysis, 1, View(merge_bins=5)), "bins")["name"] == "0.5 ns bins"


def test_a_huge_histogram_sends_no_more_points_than_the_plot_can_show(step, analysis_of):
    analysis = analysis_of(step(), setup=Setup(bin_ns=0.002))
    figure = curve_figure(analysis, 0, View(whole_window=True, merge_bins=1))
    assert 1000 < len(named(figure, "bins")["x"]) <= 2000


def test_pulsed_data_are_held_against_the_line_by_peak_areas(step, analysis_of):
    source = Source(g2_zero=0.3, tau1_ns=0.5, period_ns=12.5)
    analysis = analysis_of(step(), source=source, mode="pulsed", period_ns=12.5)
    figure = curve_figure(analysis, 0, DIP)
    areas = named(figure, "Peak area")
    assert areas["x"] == pytest.approx(18 + 12.5 * np.arange(-3, 4))
    assert areas["y"] == pytest.approx([1, 1, 1, 0.3, 1, 1, 1], abs=0.03)
    assert figure["layout"]["shapes"][0]["yref"] == areas["yaxis"]
    go.Figure(figure)  # raises on a property that Plotly does not know


def test_the_line_is_drawn_where_it_is_set(step, analysis_of):
    analysis = analysis_of(step(), settings=Settings(single_below=0.3))
    line = curve_figure(analysis, 0, DIP)["layout"]["shapes"][0]
    assert (line["y0"], line["y1"], line["name"]) == (0.3, 0.3, "Single below 0.3")


def test_the_timeline_marks_the_first_confirmed_step_and_skips_the_withheld(step, analysis_of):
    analysis = analysis_of(
        step("undecided", ("multi",) * 4, time_s=1, withheld=True),
        step(time_s=2, confirmed=False, p_single_overall=0.78),
        step(time_s=3, p_single_overall=0.995),
        settings=Settings(single_below=0.4),
    )
    figure = go.Figure(narrowing_figure(analysis))
    assert [note.text for note in figure.layout.annotations] == ["Single at 3 s"]
    assert figure.layout.shapes[0].y0 == 0.4
    assert figure.data[1].y == (None, 0.2, 0.2)
    assert figure.data[1].text[1] == "Probably single, P(single) 78.0%"
    assert method_reading(analysis, 0, "lm")[0].children == "No verdict"


def test_the_long_range_is_counts_over_those_expected_on_a_logarithmic_axis():
    edges_ns, counts, expected = np.array([0, 1, 100, 1e4, 1e6]), [4, 300, 1e4, 0], [8, 100, 1e4, 0]
    figure = go.Figure(long_range_figure(LongRange(edges_ns, np.array(counts), np.array(expected))))
    assert figure.layout.xaxis.type == "log"
    assert figure.data[0].x == pytest.approx([0.5, 10, 1000])
    assert figure.data[0].y == pytest.approx([0.5, 3, 1])
    assert figure.data[0].error_y.array == pytest.approx([0.25, 300**0.5 / 100, 0.01])


def test_the_details_give_the_shape_and_its_parameters(step, analysis_of):
    parameters = {"tau2_ns": Estimate(41.234, (38.51, 44.02))}
    shown = str(details(analysis_of(step(), model="three_level", parameters=parameters), ""))
    assert all(text in shown for text in ("three level", "τ2", "41.2 ns (38.5 to 44.0)"))


def test_what_is_left_out_is_shaded(step, analysis_of):
    steps = (step(time_s=1), step(time_s=2, left_out=True), step(time_s=3))
    analysis = analysis_of(*steps, excluded=(ExcludedSpan(25, 27, "afterglow"),))
    for figure, ends in (
        (curve_figure(analysis, 2, DIP), (24.95, 27.05)),
        (narrowing_figure(analysis), (1, 2)),
    ):
        (band,) = (shape for shape in go.Figure(figure).layout.shapes if shape.type == "rect")
        assert (band.x0, band.x1) == pytest.approx(ends)


def test_the_veil_begins_at_the_step_on_a_logarithmic_clock(step, analysis_of):
    analysis = analysis_of(*(step(time_s=time_s) for time_s in (1, 10, 100)))
    assert narrowing_figure(analysis)["layout"]["xaxis"]["type"] == "log"
    assert [cursor(analysis, 1), cursor(analysis, 2)] == pytest.approx([0.5, 1])


@pytest.mark.parametrize(
    "view", [DIP, View(span_ns=(1e6, 2e6)), View(span_ns=(3.1, 3.1001)), View(merge_bins=10**9)]
)
@pytest.mark.parametrize("values", [{"increments": np.zeros((2, 8))}, {"normalised": np.ones(8)}])
def test_the_least_of_measurements_can_be_drawn(step, analysis_of, view, values):
    measurement = Measurement(np.arange(8.0), **values)
    unknown = step("undecided", time_s=0, g2_zero=None, g2_zero_interval=None, tau1_ns=None)
    steps = [replace(unknown, baseline_counts=0.0)] * measurement.step_count
    analysis = analysis_of(*steps, measurement=measurement, offset_ns=None)
    drawn = [
        curve_figure(analysis, 0, view),
        narrowing_figure(analysis),
        method_figure(analysis, "lm"),
    ]
    assert "0.5" in json.dumps(drawn, allow_nan=False)
    assert 0 < cursor(analysis, 0) <= 1


def test_a_long_count_trace_is_averaged_and_keeps_its_blinks(step, analysis_of):
    time_s = np.arange(100_000) / 100
    rates_hz = np.where((time_s > 400) & (time_s < 410), 0.0, 5e4)[:, None] * [1, 1]
    analysis = analysis_of(step())
    measurement = replace(analysis.measurement, trace=CountTrace(time_s, rates_hz))
    card = json.loads(to_json_plotly(details(replace(analysis, measurement=measurement), "")[-1]))
    trace = card["props"]["children"][1]["props"]["children"]["props"]["figure"]["data"][0]
    assert len(trace["y"]) <= 3000
    assert (min(trace["y"]), max(trace["y"])) == (0, 5e4)


def test_methods_only_lean_until_there_is_a_call(step, analysis_of):
    calls = ("single",) * 4
    analysis = analysis_of(step("undecided", calls), step("single", calls))
    shown = [method_reading(analysis, index, "mlp")[0] for index in (0, 1)]
    assert [badge.children for badge in shown] == ["Leans single", "Single"]


def test_each_step_has_its_own_warnings(step, analysis_of):
    analysis = analysis_of(step(notice="Early."), step(), warnings=("Late (--step).",))
    early, late = (str(caveats(analysis, index)) for index in (0, 1))
    assert ("Early." in early, "Late" in early, "last step has a warning" in early) == (1, 0, 1)
    assert ("Early." in late, "Late (“Step” in Settings)." in late) == (False, True)


def test_rates_are_asked_for_once():
    bare = simulate_measurement(Source(0.36), Setup(), [3000.0])
    analysis = analyse(Measurement(bare.tau_ns, bare.increments))
    assert "rates" in analysis.final.reason
    assert "Give the count rates" in " ".join(analysis.warnings)
    shown = str(caveats(analysis, 0))
    assert "would flip" in shown
    assert "Give the count rates" not in shown


@pytest.mark.parametrize(("g2_zero", "notes"), [(0.1, 1), (0.2, 0)])
def test_a_number_off_the_bottom_of_the_curve_is_explained(step, analysis_of, g2_zero, notes):
    def fit(tau_ns):
        return np.where(np.abs(tau_ns - 18) < 1, 0.2, 1.0)

    analysis = analysis_of(step(g2_zero=g2_zero, fit=fit))
    assert len(curve_figure(analysis, 0, DIP)["layout"]["annotations"]) == notes


def test_pulsed_data_show_the_area_of_each_peak(step, analysis_of):
    source = Source(0.2, tau1_ns=0.5, plateau=1.0, period_ns=12.5)
    analysis = analysis_of(step(), source=source, mode="pulsed", period_ns=12.5)
    (bars,) = peaks_figure(analysis, 0)["data"]
    assert bars["y"] == pytest.approx([1 if pulse else 0.2 for pulse in bars["x"]], abs=0.06)
    assert {-2, 0, 2} <= set(bars["x"])
