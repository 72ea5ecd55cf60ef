"""Singles certified an hour, when the study's first datasets are met as the spots of a sample."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from core.classifiers.registry import STUDY_METHODS
from core.settings import Settings
from core.study.cells import Cell, StudyTable
from core.study.config import StudyConfig
from core.study.finished import Result
from core.study.metrics import Z_95, Rate, confusion, wilson
from core.study.parameters import seconds_per_iteration
from core.study.scores import StudyScores
from core.support.arrays import BoolArray, FloatArray, IntArray

MOVE_S = 5.0
# The iterations at which any method may stop. They thin out, since each look costs Measure time.
LOOKS = (10, 20, 30, 40, 60, 80, 110, 150, 210, 300)
MEASURE_LABELS = {
    "campaign": "Measure, campaign",
    "cold": "Measure, cold",
    "fixed": "Measure, fixed time",
}

_FIXED_ITERATIONS = (100, 300)
_LEAVE_BELOW = (0.01, 0.05, 0.15)


@dataclass(frozen=True)
class Strategy:
    """A method, and what makes it move on to the next spot."""

    method: str  # a key of `MEASURE_LABELS` or of `STUDY_METHODS`
    rule: Literal["recall", "leave_below", "iterations"]
    setting: float

    def rule_text(self, iteration_s: float) -> str:
        return {
            "recall": f"aims to keep {self.setting:.0%}",
            "leave_below": f"leaves below {self.setting:.0%}",
            "iterations": f"{self.setting * iteration_s:,.4g} s a spot",
        }[self.rule]


MEASURE_STRATEGIES = (
    *(Strategy("campaign", "recall", recall) for recall in (0.99, Settings.recall, 0.8)),
    Strategy("cold", "recall", Settings.recall),
    *(Strategy("fixed", "iterations", iterations) for iterations in _FIXED_ITERATIONS),
)


@dataclass(frozen=True, eq=False)
class Harvest:
    """What a run over the spots brought."""

    singles_per_hour: Rate  # the true singles among the accepted
    recall: Rate
    false_share: Rate  # of the accepted
    mean_s: float  # of measuring, at a spot


def spot_count(config: StudyConfig) -> int:
    """How many datasets Measure has time for, with each N equally often."""
    affordable = min(config.datasets // 10, 200 + config.datasets // 100)
    return max(affordable // config.max_emitters, 1) * config.max_emitters


def harvest(is_single: BoolArray, accepted: BoolArray, time_s: FloatArray) -> Harvest:
    """The number of singles is the study's choice, so only recall and time are left to chance.

    Their intervals are added in quadrature, as by Zou and Donner (2008), Stat. Med. 27, 1693.
    """
    outcome, total_s = confusion(is_single, accepted), (time_s + MOVE_S).sum()
    recall, kinds_s = outcome.recall, (time_s[is_single], time_s[~is_single])
    variance_s2 = sum(kind.size * kind.var(ddof=1) for kind in kinds_s if kind.size > 1)
    below, above = (
        np.hypot(end - recall.value, recall.value * Z_95 * np.sqrt(variance_s2) / total_s)
        for end in (recall.low, recall.high)
    )
    scale = 3600 * recall.trials / total_s
    low, high = np.maximum(recall.value - below, 0), recall.value + above
    return Harvest(
        Rate(scale * recall.value, scale * low, scale * high, recall.trials),
        recall,
        wilson(outcome.leaked, outcome.leaked + outcome.found),
        float(time_s.mean()),
    )


def harvests(result: Result) -> dict[Strategy, Harvest]:
    """Every strategy on the same spots. There are none under the published protocol."""
    scores, iteration_s = result.scores, seconds_per_iteration(result.config)
    is_single = scores.single[: scores.spots]
    return {
        strategy: harvest(is_single, accepted, iterations.astype(np.float64) * iteration_s)
        for strategy, accepted, iterations in (_stops(scores) if scores.spots else ())
    }


def _stops(scores: StudyScores) -> Iterator[tuple[Strategy, BoolArray, IntArray]]:
    """Whether each spot is accepted, and at which iteration it is left."""
    yield from zip(MEASURE_STRATEGIES, scores.spot_accepted, scores.spot_iterations, strict=True)
    for method, score in scores.scores.items():
        if STUDY_METHODS[method].score == "probability":
            p_single = score[: scores.spots, np.searchsorted(scores.iterations, LOOKS)]
            sure = p_single >= Settings.confidence
            for threshold in _LEAVE_BELOW:
                ends = sure | (p_single < threshold)
                ends[:, -1] = True
                look = ends.argmax(axis=1)
                accepted = sure[np.arange(scores.spots), look]
                yield Strategy(method, "leave_below", threshold), accepted, np.take(LOOKS, look)
        else:
            for fixed in _FIXED_ITERATIONS:
                point = np.searchsorted(scores.iterations, fixed)
                called = scores.called_single(method)[: scores.spots, point]
                yield Strategy(method, "iterations", fixed), called, np.full(scores.spots, fixed)


def conditions(result: Result) -> str:
    scores, longest_s = result.scores, LOOKS[-1] * seconds_per_iteration(result.config)
    return (
        f"All meet the same {scores.spots:,} spots, {scores.single[: scores.spots].sum():,} of "
        f"them single. Changing spot takes {MOVE_S:g} s, and a spot that is unsettled after "
        f"{longest_s:,.4g} s is given up. Only true singles count. Intervals are 95%."
    )


def hourly_table(result: Result) -> StudyTable:
    iteration_s = seconds_per_iteration(result.config)
    return StudyTable(
        "Singles certified an hour",
        conditions(result),
        ("Method", "Rule", "Singles an hour", "Recall", "False share", "Seconds a spot"),
        [
            (
                Cell(MEASURE_LABELS.get(strategy.method, strategy.method)),
                Cell(strategy.rule_text(iteration_s)),
                Cell.of_rate(found.singles_per_hour, digits=1),
                Cell.of_rate(found.recall, digits=2),
                Cell.of_rate(found.false_share, digits=3),
                Cell(found.mean_s, 1),
            )
            for strategy, found in harvests(result).items()
        ],
    )
