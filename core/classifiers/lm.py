"""The fitted g2(0) against a calibrated threshold (Nguyen et al., section 2.3 and S2)."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from core.classifiers.features import FittedSteps
from core.classifiers.protocol import (
    Readings,
    Smoothing,
    ThresholdRule,
    class_moments,
    moving_average,
)
from core.classifiers.snapshots import Snapshots
from core.support.arrays import BoolArray, FloatArray, IntArray

_LEAST_FITS = 5


@dataclass(frozen=True, eq=False)
class LmClassifier:
    """The score is the margin: the threshold minus the fitted g2(0)."""

    thresholds: FloatArray  # (positions,) midway between the two classes' mean fits
    smoothing: Smoothing = "margin"
    boundary: ClassVar[float] = 0.0

    @staticmethod
    def read_file(steps: FittedSteps) -> Readings:
        return steps.readings(steps.dips.fits.g2_zero)

    @staticmethod
    def read_study(snapshots: Snapshots, tau1_ns: float) -> FloatArray:
        return snapshots.fits.g2_zero

    @classmethod
    def fit(
        cls,
        readings: Readings,
        single: BoolArray,
        threshold: ThresholdRule = "per-iteration",
        smoothing: Smoothing = "margin",
    ) -> Self:
        means = [class_moments(readings, member, _LEAST_FITS)[0] for member in (single, ~single)]
        thresholds = np.mean(means, axis=0)
        if threshold == "single":
            thresholds[:] = thresholds[-1]
        return cls(thresholds, smoothing)

    def thresholds_at(self, positions: IntArray) -> FloatArray:
        return self.thresholds.take(positions, mode="clip")

    def predict(self, readings: Readings) -> FloatArray:
        thresholds = self.thresholds_at(readings.positions)
        g2_zero = readings.values.astype(np.float64)
        if self.smoothing == "raw":
            return thresholds - moving_average(g2_zero, readings.smoothing)
        weight = readings.smoothing if self.smoothing == "margin" else 1.0
        return moving_average(thresholds - g2_zero, weight)
