"""The hourly figures, against cases worked by hand."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binomtest

from core.study.config import StudyConfig
from core.study.finished import Result
from core.study.hourly import MEASURE_STRATEGIES, Strategy, harvest, harvests, spot_count
from core.study.record import study_record
from tests.study.made_up import made_up_scores

# Five spots, of which the first is single, at 0.1 s an iteration.
FIVE = StudyConfig(datasets=50, profile_iteration_s=0.1)


def with_scores(**scores):
    return Result(FIVE, replace(made_up_scores(FIVE), scores=scores))


def test_only_true_singles_count_and_every_spot_costs_a_move():
    is_single = np.array([True, True, True, False, False, False])
    accepted = np.array([True, True, False, True, False, False])
    found = harvest(is_single, accepted, np.array([10.0, 20, 30, 5, 5, 20]))
    assert found.singles_per_hour.value == pytest.approx(60)  # two in 90 s + 6 × 5 s
    assert found.recall.value == pytest.approx(2 / 3)
    assert found.false_share.value == pytest.approx(1 / 3)
    assert found.mean_s == 15


@pytest.mark.parametrize("kept", [0, 7, 10])
def test_at_a_fixed_time_the_interval_is_that_of_the_recall(kept):
    spots = np.arange(40)
    rate = harvest(spots < 10, spots < kept, np.full(40, 85.0)).singles_per_hour  # for one hour
    low, high = binomtest(kept, 10).proportion_ci(method="wilson")
    assert (rate.low, rate.value, rate.high) == pytest.approx((10 * low, kept, 10 * high))


def test_the_interval_covers_the_rate_of_an_endless_run():
    rng, is_single = np.random.default_rng(0), np.arange(250) % 5 == 0
    endless = 3600 * 0.2 * 0.9 / (0.2 * 20 + 0.8 * 10 + 5)
    covered = []
    for _ in range(1000):
        accepted = is_single & (rng.random(250) < 0.9)
        time_s = rng.exponential(np.where(is_single, 20, 10))
        rate = harvest(is_single, accepted, time_s).singles_per_hour
        covered.append(rate.low < endless < rate.high)
    assert 0.93 < np.mean(covered) < 0.98


def test_a_probability_is_followed_until_it_is_sure_or_low():
    p_single = np.full((50, 30), 0.5)
    p_single[0, 0], p_single[0, 4:] = 0.1, 0.995  # sure at 50, and so at the look at 60
    p_single[1, 1], p_single[1, 2:] = 0.999, 0.0  # wrongly accepted at 20
    p_single[2] = 0.001
    p_single[3, 0], p_single[3, 3:] = 0.03, 0.001
    p_single[4] = 0.98  # never sure, so not accepted
    found = harvests(with_scores(posterior=p_single))
    patient, middling, hasty = (
        found[Strategy("posterior", "leave_below", below)] for below in (0.01, 0.05, 0.15)
    )
    assert patient.singles_per_hour.value == pytest.approx(3600 / (6 + 2 + 1 + 4 + 30 + 25))
    assert middling.singles_per_hour.value == pytest.approx(3600 / (6 + 2 + 1 + 1 + 30 + 25))
    assert (patient.recall.value, patient.false_share.value) == (1, 0.5)
    assert (hasty.singles_per_hour.value, hasty.false_share.value) == (0, 1)


def test_a_method_without_a_probability_measures_for_a_fixed_time():
    margin = np.full((50, 30), -0.1)
    margin[0], margin[1:4, 9] = 0.1, 0.1
    found = harvests(with_scores(lm=margin))
    short, long = (found[Strategy("lm", "iterations", fixed)] for fixed in (100, 300))
    assert (short.singles_per_hour.value, short.false_share.value) == pytest.approx((48, 0.75))
    assert (long.singles_per_hour.value, long.false_share.value) == pytest.approx((3600 / 175, 0))


def test_the_record_holds_measures_own_stops():
    shape = len(MEASURE_STRATEGIES), 5
    accepted = np.zeros(shape, dtype=bool)
    accepted[0, 0] = True
    scores = replace(
        made_up_scores(FIVE), spot_accepted=accepted, spot_iterations=np.full(shape, 40)
    )
    hourly = json.loads(json.dumps(study_record(Result(FIVE, scores)), allow_nan=False))["hourly"]
    first, second, *_ = hourly.pop("strategies")
    assert hourly == {"spots": 5, "singles": 1, "move_s": 5, "iteration_s": pytest.approx(0.1)}
    assert (first["method"], first["rule"], first["setting"]) == ("campaign", "recall", 0.99)
    assert (first["singles_per_hour"], first["mean_s"]) == pytest.approx((80, 4))
    assert (second["singles_per_hour"], second["false_share"]) == (0, None)


@pytest.mark.parametrize(
    ("datasets", "max_emitters", "spots"),
    [(50, 10, 10), (600, 5, 60), (600, 7, 56), (5000, 5, 250), (50_000, 5, 700)],
)
def test_the_spots_hold_each_number_of_emitters_equally_often(datasets, max_emitters, spots):
    assert spot_count(StudyConfig(datasets=datasets, max_emitters=max_emitters)) == spots
