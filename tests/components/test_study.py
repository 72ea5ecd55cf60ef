import csv
from dataclasses import replace

import numpy as np
import plotly.graph_objects as go
import pytest

from components.study import comparison, figures, hourly, inspection, quality, tabs
from components.study.axes import TimeAxis
from components.study.thresholds import REACH, threshold_at
from core.classifiers.registry import STUDY_METHODS
from core.study import tables
from core.study.config import StudyConfig
from core.study.finished import Result
from tests.study.made_up import made_up_scores

CONFIG = StudyConfig(datasets=500)
SCORES = made_up_scores(CONFIG)
METHODS = list(STUDY_METHODS)
AXIS = TimeAxis.of(CONFIG, "seconds")


def rows_of(name, config=CONFIG):
    return list(
        csv.DictReader(tables.study_tables(Result(config, SCORES))[name].as_csv().splitlines())
    )


def test_tables_hold_our_numbers_beside_the_papers():
    missed = {m: ~SCORES.called_single(m)[SCORES.single, -1] for m in ("lm", "bayes", "mlp")}
    lm = rows_of("overlap")[0]
    assert (int(lm["Missed"]), lm["Missed (paper)"]) == (missed["lm"].sum(), "13")
    vote = rows_of("vote")[-1]
    assert int(vote["Singles missed"]) == (sum(missed.values()) >= 2).sum()
    mlp = rows_of("performance")[2]
    assert (mlp["Method"], mlp["Iteration"], mlp["Leakage (paper)"]) == ("mlp", "10", "0.0623")
    assert float(mlp["Leakage"]) == SCORES.called_single("mlp")[~SCORES.single, 0].mean()
    assert float(mlp["Leakage low"]) < float(mlp["Leakage"]) < float(mlp["Leakage high"])


def test_the_summary_names_the_best_of_our_own_results():
    calls = {
        label: SCORES.called_single(name)
        for name, label in (("lm", "LM fit"), ("bayes", "Bayes"), ("mlp", "MLP"))
    }
    leakage, _, _, recall, own = rows_of("summary")
    leaked = {label: called[~SCORES.single, 0].mean() for label, called in calls.items()}
    assert {label: float(leakage[label]) for label in calls} == leaked
    assert leakage["Best"] == min(leaked, key=leaked.get)
    found = {label: called[SCORES.single, -1] for label, called in calls.items()}
    most = max(right.sum() for right in found.values())
    assert recall["Best"].split(", ") == [label for label in found if found[label].sum() == most]
    assert (recall["MLP (paper)"], round(float(own["Bayes (paper)"]), 2)) == ("0.9641", 0.4)


def test_an_ablation_stands_beside_the_supplements_figure_for_that_choice():
    def row(method, figure, **switches):
        rows = rows_of("ablations", replace(CONFIG, **switches))
        (found,) = (r for r in rows if r["Method"] == method and r["Figure"].startswith(figure))
        return found

    assert row("lm", "Reversals")["Value (paper)"] == "9"
    assert row("lm", "Reversals", smoothing="none")["Value (paper)"] == "15"
    assert row("lm", "Reversals", smoothing="raw")["Value (paper)"] == ""
    assert row("bayes", "Leakage", likelihood="pooled")["Value (paper)"] == "0.989"
    mean = row("mlp", "Mean precision", smoothing="none")
    precisions = [SCORES.single[called].mean() for called in SCORES.called_single("mlp").T]
    assert float(mean["Value"]) == pytest.approx(np.mean(precisions))
    assert mean["Value (paper)"] == "0.9621"


def test_the_oracle_is_never_called_the_posterior():
    result = Result(CONFIG, SCORES)
    for shown in (
        tabs.results_area([]),
        tabs.tables_tab(result),
        tabs.stopping_tab(result, METHODS, AXIS),
        comparison.listing_table([]),
        quality.curves_figure(SCORES, METHODS, AXIS, quality.Focus("lm", 10)),
    ):
        assert "Bayes limit" in str(shown)
        assert "Posterior" not in str(shown)


def test_the_hourly_figure_draws_the_tables_numbers_for_the_chosen_methods():
    traces = hourly.hourly_figure(Result(CONFIG, SCORES), ["mlp"])["data"]
    names = ["Measure, campaign", "Measure, cold", "Measure, fixed time", "MLP"]
    assert [trace["name"] for trace in traces if trace["showlegend"]] == names
    rows = [row for row in rows_of("hourly") if row["Method"] == "mlp"]
    for trace, column in zip(traces[-2:], ("Singles an hour", "False share"), strict=True):
        assert trace["x"] == [float(row["Recall"]) for row in rows]
        assert trace["y"] == [float(row[column]) for row in rows]
        tops = np.add(trace["y"], trace["error_y"]["array"])
        assert tops == pytest.approx([float(row[f"{column} high"]) for row in rows])


def test_no_leakage_is_drawn_on_the_floor_at_half_the_least_seen():
    drawn = quality.curves_figure(SCORES, ["vote"], AXIS, quality.Focus("vote", 300))
    leakage = SCORES.called_single("vote")[~SCORES.single].mean(axis=0)
    floor = leakage[leakage > 0].min() / 2
    (line,) = (t for t in drawn["data"] if t.get("yaxis") == "y3" and t["mode"] == "lines")
    assert (leakage == 0).any()
    assert line["y"] == pytest.approx(np.maximum(leakage, floor))
    assert line["x"][-1] == pytest.approx(300 * 0.26)
    assert drawn["layout"]["yaxis3"]["type"] == "log"
    assert drawn["layout"]["shapes"][-1]["y0"] == pytest.approx(floor)


@pytest.mark.parametrize("method", METHODS)
def test_a_stricter_threshold_calls_fewer_singles(method):
    assert threshold_at(method, 0) == STUDY_METHODS[method].boundary
    lenient, own, strict = (
        quality.Focus(method, 10, notch).calls(SCORES, method).sum() for notch in (-REACH, 0, REACH)
    )
    assert lenient > own > strict


def test_the_datasets_on_offer_are_the_misclassified_ones():
    options = inspection.mistake_options(SCORES, quality.Focus("bayes", 50))
    wrong = np.flatnonzero(SCORES.called_single("bayes")[:, 4] != SCORES.single)
    assert sorted(int(option["value"]) for option in options) == wrong.tolist()


@pytest.mark.parametrize(
    ("changes", "kind", "positions"),
    [
        ([{"count_level": 600}, {"count_level": 15}], "log", [15, 600]),
        ([{"background": 0.2}, {"background": 0.0}], "linear", [0, 0.2]),
        ([{"tau1_range_ns": (1, 1)}, {"tau1_range_ns": (2, 2)}], "linear", [1, 2]),
        ([{"background": 0.2}, {}], "category", ["0.2", "from the pools"]),
        ([{"profile": "<b>", "seed": 1}, {}], "category", ["&lt;b&gt;<br>1", "paper<br>0"]),
    ],
)
def test_studies_are_compared_along_what_differs(changes, kind, positions):
    outcomes = {replace(CONFIG, **change): tables.confusions(SCORES) for change in changes}
    drawn = comparison.comparison_figure(outcomes, METHODS, -1)
    assert (drawn["layout"]["xaxis"]["type"], drawn["data"][0]["x"]) == (kind, positions)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("protocol", ["physical", "published"])
def test_a_study_that_calls_nothing_single_can_still_be_shown(protocol):
    scores = made_up_scores(replace(CONFIG, protocol=protocol))
    scores = replace(scores, scores={method: 0 * score for method, score in scores.scores.items()})
    focus = quality.Focus("posterior", 10)
    for drawn in (
        quality.curves_figure(scores, METHODS, AXIS, focus),
        quality.trade_off_figure(scores, METHODS, focus),
        comparison.comparison_figure({CONFIG: tables.confusions(scores)}, METHODS, 0),
        figures.overlap_figure(scores),
        hourly.hourly_figure(Result(CONFIG, scores), METHODS),
    ):
        go.Figure(drawn)  # refuses any property that Plotly does not know
    result = Result(CONFIG, scores)
    shown = [tabs.tables_tab(result), tabs.stopping_tab(result, METHODS, AXIS)]
    assert "'nan" not in str([*shown, inspection.confusion_matrix(scores, focus)])
