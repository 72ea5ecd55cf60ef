from dataclasses import replace

import pytest

from components.measure import wording
from components.measure.headline import headline
from core.results import Corrected
from core.settings import Settings

PROBABLE = {"confirmed": False, "p_single": 0.9999, "p_single_overall": 0.789}
SLIP = {"verdict": "undecided", "withheld": True, "action": "check", "reason": "Are they kcps?"}


@pytest.mark.parametrize(
    ("probability", "text"),
    [
        (1, ">99.9%"),
        (0.99949, ">99.9%"),
        (0.994, "99.4%"),
        (0.9897, "98.9%"),
        (0.0101, "1.1%"),
        (0, "<0.1%"),
    ],
)
def test_a_probability_is_never_rounded_towards_certainty(probability, text):
    assert wording.percent(probability) == text


@pytest.mark.parametrize(
    ("fields", "headline_text"),
    [
        ({"p_single": 1.0, "p_single_overall": 0.994}, "Single, 99.4% sure, accept it"),
        (
            PROBABLE | {"action": "measure", "time_needed_s": 9},
            "Probably single, 78%, about 9 s more",
        ),
        (
            PROBABLE | {"action": "check", "needs": ("offset",), "p_single_overall": 0.3},
            "Possibly single, 30%, enter the zero delay",
        ),
        (
            PROBABLE
            | {"verdict": "multi", "p_single_overall": 0.1, "action": "check", "needs": ("rates",)},
            "Probably multi, 90%, check the rates",
        ),
        (
            SLIP | {"needs": ("rates", "duration")},
            "Check the rates and duration, no verdict until then",
        ),
        ({"verdict": "undecided", "action": "leave"}, "Undecided, not worth the time, try another"),
        ({"verdict": "multi", "p_single_overall": 0.0}, "Multi, >99.9% sure, try another"),
        ({"verdict": "undecided", "time_needed_s": 20.3}, "Not yet, about 20 s more"),
        ({"verdict": "undecided", "time_needed_s": 1500}, "Not yet, about 25 min more"),
        ({"verdict": "undecided", "time_needed_ratio": 0.42}, "Not yet, about 40% more time"),
        ({"verdict": "undecided", "time_needed_ratio": 2}, "Not yet, about 3× the time in all"),
        ({"verdict": "undecided"}, "Not yet, keep measuring"),
        (
            {"verdict": "undecided", "p_single_overall": 0.005, "action": "leave"},
            "Not single, 99.5% sure, try another",
        ),
        ({"verdict": "no_dip"}, "No dip, no antibunching here, try another"),
    ],
)
def test_the_headline_says_what_to_do(step, analysis_of, fields, headline_text):
    analysis = analysis_of(step(**fields))
    assert ", ".join(wording.verdict_and_advice(analysis, analysis.final)) == headline_text


def test_a_probable_single_has_no_tick_and_no_moment_to_stop(step, analysis_of):
    analysis = analysis_of(step(**PROBABLE, time_s=1), step(time_s=3), step(time_s=8))
    probable, confirmed = headline(analysis, 0), headline(analysis, 2)
    assert "verdict-probably_single" in probable.className.split()
    assert "Could stop at" not in str(probable)
    assert confirmed.className == "headline verdict-single"
    assert "'3 s'" in str(confirmed)


def test_a_withheld_step_shows_the_slip_and_no_number(step, analysis_of):
    slipped = step(**SLIP, g2_zero=180_000.0, calls=("multi", "single", None, None))
    shown = str(headline(analysis_of(slipped), 0))
    assert "Are they kcps?" in shown
    assert not [text for text in ("180,000", "P(single)", "multi") if text in shown]


def test_the_value_without_the_floor_stands_beside_the_measured_one(step, analysis_of):
    corrections = (Corrected(0.07, (0.03, 0.11), "floor"), Corrected(0.16, (0.1, 0.2), "jitter"))
    analysis = replace(analysis_of(step()), corrections=corrections)
    values = [each.children[1].children for each in headline(analysis, 0).children[2].children[:3]]
    assert values == ["0.20", "0.07", "0.16"]


def test_the_wording_follows_a_stricter_line(step, analysis_of):
    analysis = analysis_of(step(g2_zero=0.2981), settings=Settings(single_below=0.3))
    assert "Below 0.3," in str(headline(analysis, 0))
    assert "0.298" in str(headline(analysis, 0))


def test_g2_is_not_rounded_onto_the_line():
    assert [wording.g2_text(value) for value in (0.4981, 0.47, -0.001)] == ["0.498", "0.47", "0.00"]


def test_disagreement_names_both_sides(step):
    assert wording.disagreement(step("single", ("multi", "single", None, None))) == (
        "Methods disagree: Posterior and Bayes say single; LM fit says multi"
    )
    assert wording.disagreement(step("undecided", ("multi",) * 4)) is None
    assert wording.disagreement(step("single", ("multi",) * 4, **PROBABLE)) is None


def test_the_moment_to_stop_shows_once_it_has_come_and_only_if_it_held(step, analysis_of):
    analysis = analysis_of(
        step("undecided", time_s=1), step("single", time_s=3), step("multi", time_s=8)
    )
    before, then, after = (str(headline(analysis, index)) for index in range(3))
    assert "Could stop at" not in before + after
    assert "Could stop at" in then
    assert "First call" in after
    assert "was single" in after
