"""Measure's posterior on the study's datasets."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from core.analysis.monitor import Monitor
from core.study import shipped
from core.study.config import StudyConfig
from core.study.datasets import draw_dataset
from core.study.hourly import MEASURE_STRATEGIES, Strategy

BRIGHT = StudyConfig(datasets=50, count_level=3000, tau1_range_ns=(2, 3), background=0.1)


@pytest.mark.parametrize("strategy", MEASURE_STRATEGIES, ids=str)
def test_clear_singles_are_accepted_and_the_others_left(strategy):
    accepted, iterations = zip(
        *shipped.take_tour(BRIGHT, (strategy, np.array([3, 0, 4, 5]))), strict=True
    )
    assert accepted == (False, True, False, True)
    assert set(iterations) == {strategy.setting if strategy.method == "fixed" else 10}


def test_nothing_is_accepted_without_a_dip():
    tour = Strategy("campaign", "recall", 0.95), np.array([0, 5, 10])
    stops = shipped.take_tour(replace(BRIGHT, control="no-dip"), tour)
    assert [accepted for accepted, _ in stops] == [False] * 3


@pytest.mark.parametrize(
    ("actions", "stop"),
    [
        (["measure"] * 10, (False, 300)),
        (["measure"] * 4 + ["accept"], (True, 60)),
        (["measure", "check"], (False, 20)),
    ],
)
def test_a_monitor_gets_each_count_once_with_the_true_baseline(actions, stop, monkeypatch):
    config, given = StudyConfig(), []

    def add(_monitor, *increment):
        given.append(increment)
        return SimpleNamespace(action=actions[len(given) - 1])

    monkeypatch.setattr(Monitor, "add", add)
    assert shipped.take_tour(config, (Strategy("cold", "recall", 0.95), np.array([7]))) == [stop]
    counts, durations_s, rates_hz = map(np.array, zip(*given, strict=True))
    iteration = stop[1]
    snapshot = draw_dataset(config, 7).snapshots[iteration // 10 - 1]
    np.testing.assert_array_equal(counts.sum(axis=0), snapshot)
    assert durations_s.sum() == pytest.approx(0.26 * iteration)
    assert rates_hz.prod(axis=1) @ durations_s * 0.1e-9 == pytest.approx(60 * iteration / 300)


def test_every_strategy_meets_the_same_spots_in_one_shuffled_order():
    tours = shipped.planned_tours(StudyConfig(datasets=50_000))
    assert [datasets.size for _, datasets in tours] == [234, 233, 233] * len(MEASURE_STRATEGIES)
    orders = np.concatenate([datasets for _, datasets in tours]).reshape(-1, 700)
    assert (orders == orders[0]).all()
    assert (np.diff(orders[0]) < 0).any()

    stops = [[(index % 5 == 0, index) for index in datasets] for _, datasets in tours]
    accepted, iterations = shipped.by_dataset(tours, stops)
    assert (iterations == np.arange(700)).all()
    assert (accepted == (np.arange(700) % 5 == 0)).all()


def test_counts_that_are_thinned_afresh_are_not_given_to_measure():
    assert shipped.planned_tours(StudyConfig(protocol="published")) == []
