"""What the classifiers have in common. The study and real files share this code."""

from dataclasses import dataclass
from typing import ClassVar, Literal, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from core.support.arrays import BoolArray, FloatArray, IntArray

# The supplement's design choices, with the paper's own first.
ThresholdRule = Literal["per-iteration", "single"]
Smoothing = Literal["margin", "raw", "none"]
Likelihood = Literal["per-position", "pooled"]
Features = Literal["two-tier", "uniform"]

SMOOTHING = 0.4  # the weight of the newest step in a moving average


@dataclass(frozen=True, eq=False)
class Readings:
    """What one classifier reads from a batch of measurements. Each field is (datasets, steps)."""

    # Fitted g2(0) for LM, an increment's g2(0) for Bayes, and a further axis of features for the
    # MLP. NaN marks a step to skip.
    values: NDArray[np.floating]
    # Which calibration applies: the iteration in the study, the level of evidence for real files.
    positions: IntArray
    # For uneven steps: the weight of each in a moving average, and whether it completes its
    # increment, which otherwise is read again, larger, at the next step.
    smoothing: FloatArray | float = SMOOTHING
    completes: BoolArray | bool = True

    @classmethod
    def by_step(cls, values: NDArray[np.floating]) -> Self:
        """Even steps, each with a calibration of its own."""
        return cls(values, np.broadcast_to(np.arange(values.shape[1]), values.shape[:2]))


class Classifier(Protocol):
    """A frozen dataclass whose arrays are all that it has learnt."""

    boundary: ClassVar[float]  # a score above this means single

    @classmethod
    def fit(cls, readings: Readings, single: BoolArray) -> Self:
        """Learn from labelled datasets.

        Args:
            readings: what this classifier reads from each dataset, at each step.
            single: (datasets,) the truth.
        """

    def predict(self, readings: Readings) -> FloatArray:
        """(datasets, steps) scores of `readings`, none from a later step. NaN before the first."""


def moving_average(values: FloatArray, weight: FloatArray | float) -> FloatArray:
    """Exponential, along the steps. It starts at the first value and holds still over NaN."""
    weights = np.broadcast_to(weight, values.shape)
    averages = np.empty(values.shape)
    average = np.full(len(values), np.nan)
    for step, value in enumerate(values.T):
        blended = average + weights[:, step] * (value - average)
        average = np.where(np.isnan(average), value, np.where(np.isnan(value), average, blended))
        averages[:, step] = average
    return averages


def class_moments(
    readings: Readings, member: BoolArray, least: int
) -> tuple[FloatArray, FloatArray]:
    """The mean and the standard deviation of one class's readings at each position.

    A position with fewer than `least` of them falls back to those of all positions pooled.
    """
    values, positions = readings.values[member].astype(np.float64), readings.positions[member]
    read = ~np.isnan(values)
    values, positions = values[read], positions[read]
    size = int(readings.positions.max()) + 1
    if not values.size:
        return np.full(size, np.nan), np.full(size, np.nan)
    count = np.bincount(positions, minlength=size)
    mean = np.bincount(positions, values, size) / np.maximum(count, 1)
    variance = np.bincount(positions, (values - mean[positions]) ** 2, size) / np.maximum(count, 1)
    enough = count >= least
    return np.where(enough, mean, values.mean()), np.where(enough, np.sqrt(variance), values.std())
