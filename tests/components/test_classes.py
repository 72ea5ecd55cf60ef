"""A verdict's class is the same in the table, the exports, the terminal and a calibration."""

import csv
import io
from dataclasses import replace
from itertools import pairwise

import pytest
from click.testing import CliRunner

from components.screening.grid import row_data
from components.screening.report import rows_html
from core.calibration.emitters import measure_emitter
from core.cli import classify
from core.library.store import Library
from core.results import Corrected, Estimate
from core.screening.exports import table_csv
from core.screening.summary import Row, Summary

# In the order of their rank. The probable single has the lowest g2(0) and the highest `p_single`.
STEPS = {
    "Single": {"p_single": 0.995, "p_single_overall": 0.995},
    "Probably single": {
        **{"confirmed": False, "p_single": 1.0, "p_single_overall": 0.78},
        **{"g2_zero_interval": (0.0, 0.1), "action": "check", "needs": ("rates", "duration")},
    },
    "Possibly single": {"confirmed": False, "p_single": 1.0, "p_single_overall": 0.3},
    "Undecided": {"verdict": "undecided"},
    "Probably multi": {"verdict": "multi", "confirmed": False, "p_single_overall": 0.1},
    "Multi": {"verdict": "multi", "p_single_overall": 0.0},
    "No dip": {"verdict": "no_dip", "p_single_overall": 0.0},
    "Check": {
        **{"verdict": "undecided", "withheld": True, "action": "check", "needs": ("rates",)},
        **{"reason": "Are they kcps?", "g2_zero": 0.1234, "g2_zero_interval": (0.12, 0.13)},
    },
}


@pytest.fixture
def analyses(step, analysis_of):
    return {label: analysis_of(step(time_s=7, **fields)) for label, fields in STEPS.items()}


@pytest.fixture
def rows(analyses, tmp_path):
    library = Library(tmp_path)
    entry = library.add_measurement("spot", analyses["Single"].measurement)
    library.close()
    return [Row(entry, "done", Summary.of(analysis)) for analysis in analyses.values()]


def test_the_table_ranks_and_names_by_class(rows):
    assert all(better.rank < worse.rank for better, worse in pairwise(rows))
    shown = [row_data(row) for row in rows]
    assert [row["label"] for row in shown] == list(STEPS)
    assert [row["text"]["confirmed_at_s"] for row in shown[:2]] == ["7 s", "–"]
    assert shown[1]["text"]["p_single_overall"] == "78.0%"
    assert shown[-1]["text"] == {"p_single_overall": "Are they kcps?"}
    assert "g2_zero" not in shown[-1]


def test_the_csv_keeps_its_verdicts_and_adds_the_class_last(rows):
    table = list(csv.DictReader(io.StringIO(table_csv(rows).decode("utf-8-sig"))))
    assert {row["verdict"] for row in table} == {"single", "multi", "undecided", "no_dip"}
    added = list(table[1].items())[list(table[1]).index("version") + 1 :]
    assert added[:6] == [
        ("verdict_class", "probably_single"),
        ("p_single_overall", "0.78"),
        ("confirmed", "false"),
        ("confirmed_at_s", ""),
        ("action", "check"),
        ("needs", "rates duration"),
    ]


def test_the_report_ticks_only_the_confirmed(rows):
    report = rows_html(rows).decode()
    assert all(text in report for text in ("✓ 1 single", "2 probably single", "Are they kcps?"))
    assert "✓" not in rows_html(rows[1:2]).decode()
    assert "0.123" not in rows_html(rows[-1:]).decode()


@pytest.fixture
def printed(monkeypatch):
    def run(analysis):
        monkeypatch.setattr(classify, "read", lambda *_: analysis.measurement)
        monkeypatch.setattr("core.analysis.pipeline.analyse_spot", lambda *_: (analysis, None))
        return CliRunner().invoke(classify.command, ["spot"], catch_exceptions=False).output

    return run


def test_the_terminal_says_what_is_probable_and_how_to_confirm_it(analyses, printed):
    probable = replace(
        analyses["Probably single"],
        normalisation="plateau",
        corrections=(Corrected(0.07, (0.03, 0.11), "floor"),),
        model="two_level",
        parameters={"tau1_ns": Estimate(2.8123, (2.6, 3.04))},
    )
    text = printed(probable)
    assert text.startswith("spot: probably single, P(single) 78.0%\n")
    assert "--duration --rates, or --slow-bunching none" in text
    assert "without floor: 0.070" in text
    assert "shape: two level, tau1 2.81 ns (2.60 to 3.04)" in text
    assert printed(analyses["Check"]) == "spot: no verdict, check the rates\n  Are they kcps?\n"


def test_a_withheld_analysis_gives_a_calibration_nothing(analyses):
    withheld = analyses["Check"]
    emitter = measure_emitter("spot", withheld)
    assert (emitter.emitter_count, emitter.tau1_ns, emitter.g2_zero) == (None, None, None)
    assert "Are they kcps?" in emitter.excluded
    trusted = replace(withheld, steps=(replace(withheld.final, withheld=False),))
    assert measure_emitter("spot", trusted).emitter_count == 1
