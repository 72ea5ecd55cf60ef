"""The measures of Nguyen et al., sections 3.1 to 3.5. Single is the positive class.

`is_single` is the truth, one value a dataset. `called_single` has datasets along its first axis.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from core.support.arrays import BoolArray, FloatArray, IntArray

METRICS = ("recall", "precision", "leakage")
TARGET_PRECISION = 0.99

Z_95 = NormalDist().inv_cdf(0.975)


@dataclass(frozen=True, eq=False)
class Rate:
    """A value with its 95% interval, Wilson's for a proportion. All are NaN without trials."""

    value: FloatArray
    low: FloatArray
    high: FloatArray
    trials: FloatArray


def wilson(successes: ArrayLike, trials: ArrayLike) -> Rate:
    """Wilson (1927), J. Am. Stat. Assoc. 22, 209: an interval that has width even at 0 and 1."""
    count = np.where(np.asarray(trials) > 0, trials, np.nan)
    value = np.asarray(successes) / count
    pull = Z_95**2 / count
    centre = (value + pull / 2) / (1 + pull)
    half_width = np.sqrt(pull * value * (1 - value) + pull**2 / 4) / (1 + pull)
    # Clipping to the value keeps rounding from leaving 0 or 1 outside its own interval.
    low, high = np.clip(centre - half_width, 0, value), np.clip(centre + half_width, value, 1)
    return Rate(value, low, high, count)


@dataclass(frozen=True, eq=False)
class Confusion:
    found: IntArray  # singles called single
    missed: IntArray  # singles called multi
    leaked: IntArray  # multis called single
    rejected: IntArray  # multis called multi

    @property
    def recall(self) -> Rate:
        return wilson(self.found, self.found + self.missed)

    @property
    def precision(self) -> Rate:
        return wilson(self.found, self.found + self.leaked)

    @property
    def leakage(self) -> Rate:
        return wilson(self.leaked, self.leaked + self.rejected)

    @property
    def error(self) -> Rate:
        wrong = self.missed + self.leaked
        return wilson(wrong, wrong + self.found + self.rejected)

    def rate(self, metric: str) -> Rate:
        rate: Rate = getattr(self, metric)
        return rate


def confusion(is_single: BoolArray, called_single: BoolArray) -> Confusion:
    found, leaked = called_single[is_single].sum(axis=0), called_single[~is_single].sum(axis=0)
    return Confusion(found, is_single.sum() - found, leaked, (~is_single).sum() - leaked)


def first_at_target(
    precision: FloatArray, iterations: IntArray, target: float = TARGET_PRECISION
) -> int | None:
    reached = iterations[precision >= target]
    return int(reached[0]) if reached.size else None


def reversals(precision: FloatArray) -> int:
    """The zig-zags of Table 2: changes of direction between the non-zero steps of precision."""
    directions = np.sign(np.diff(precision[~np.isnan(precision)]))
    return int(np.count_nonzero(np.diff(directions[directions != 0])))


def difference_in_standard_errors(first: Rate, second: Rate) -> FloatArray:
    """Unpaired and unpooled, as in the paper. NaN where both are certain, at 0 or at 1."""
    variance = sum(rate.value * (1 - rate.value) / rate.trials for rate in (first, second))
    return (first.value - second.value) / np.sqrt(np.where(variance > 0, variance, np.nan))


def overlap(missed: Mapping[str, BoolArray]) -> dict[tuple[str, ...], int]:
    """For each set of methods, how many datasets those missed and no other: a Venn diagram."""
    return {
        group: int(np.all([wrong == (name in group) for name, wrong in missed.items()], 0).sum())
        for size in range(1, len(missed) + 1)
        for group in combinations(missed, size)
    }


@dataclass(frozen=True, eq=False)
class Stopping:
    """What comes of stopping each measurement as soon as its probability is sure enough."""

    confidence: float
    mean_iteration: float
    forced_share: float  # never sure enough, so made to choose at the last iteration
    outcome: Confusion


def stop_at(
    confidence: float, is_single: BoolArray, p_single: FloatArray, iterations: IntArray
) -> Stopping:
    sure = (p_single >= confidence) | (p_single <= 1 - confidence)
    forced = ~sure.any(axis=1)
    stop = np.where(forced, iterations.size - 1, sure.argmax(axis=1))
    called_single = p_single[np.arange(stop.size), stop] > 0.5
    return Stopping(
        confidence,
        float(iterations[stop].mean()),
        float(forced.mean()),
        confusion(is_single, called_single),
    )


def reliability(is_single: BoolArray, p_single: FloatArray) -> tuple[FloatArray, Rate]:
    """The mean stated probability in each band, and the share of singles really found there.

    `p_single` has one value a dataset, since one dataset's iterations are not independent trials.
    """
    edges = (0.01, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 0.99)
    stated = np.isfinite(p_single)
    band = np.digitize(p_single[stated], edges)
    members = np.bincount(band)
    filled = members > 0
    mean_stated = np.bincount(band, p_single[stated])[filled] / members[filled]
    return mean_stated, wilson(np.bincount(band, is_single[stated])[filled], members[filled])
