import pytest

from components.measure import wording
from components.measure.headline import headline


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
        ({"p_single": 0.994}, "Single, 99.4% sure, move on"),
        ({"verdict": "multi", "p_single": 0.0}, "Multi, >99.9% sure, try another"),
        ({"verdict": "undecided", "time_needed_s": 20.3}, "Not yet, about 20 s more"),
        ({"verdict": "undecided", "time_needed_s": 1500}, "Not yet, about 25 min more"),
        ({"verdict": "undecided", "time_needed_ratio": 0.42}, "Not yet, about 40% more time"),
        ({"verdict": "undecided", "time_needed_ratio": 2}, "Not yet, about 3× the time in all"),
        ({"verdict": "undecided"}, "Undecided, more time may not settle it"),
        ({"verdict": "undecided", "p_single": 0.005}, "Not single, 99.5% sure, try another"),
        ({"verdict": "no_dip"}, "No dip, no antibunching in this window"),
    ],
)
def test_the_headline_says_what_to_do(step, analysis_of, fields, headline_text):
    analysis = analysis_of(step(**fields))
    assert ", ".join(wording.verdict_and_advice(analysis, analysis.final)) == headline_text


def test_a_single_without_rates_is_not_waved_through(step, analysis_of):
    analysis = analysis_of(step(p_single=0.994), normalisation="plateau")
    _, advice = wording.verdict_and_advice(analysis, analysis.final)
    assert advice == "99.4% sure, if no slow bunching"


def test_g2_is_not_rounded_onto_the_line():
    assert [wording.g2_text(value) for value in (0.4981, 0.47, -0.001)] == ["0.498", "0.47", "0.00"]


def test_disagreement_names_both_sides(step):
    assert wording.disagreement(step("single", ("multi", "single", None, None))) == (
        "Methods disagree: Posterior and Bayes say single; LM fit says multi"
    )
    assert wording.disagreement(step("undecided", ("multi",) * 4)) is None


def test_the_moment_to_stop_shows_once_it_has_come_and_only_if_it_held(step, analysis_of):
    analysis = analysis_of(
        step("undecided", time_s=1), step("single", time_s=3), step("multi", time_s=8)
    )
    before, then, after = (str(headline(analysis, index)) for index in range(3))
    assert "Could stop at" not in before + after
    assert "Could stop at" in then
    assert "First call" in after
    assert "was single" in after
