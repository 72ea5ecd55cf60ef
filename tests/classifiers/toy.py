"""A whole new method, which test_registry.py adds to a copy of the project."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import expit

from core.simulation.protocols import TAU_NS


@dataclass(frozen=True, eq=False)
class ToyClassifier:
    """The mean of g2 about zero delay, against a line midway between the classes."""

    line: np.float64
    boundary: ClassVar[float] = 0.5

    @staticmethod
    def read_file(steps):
        return steps.readings(steps.shape[:, :2].mean(axis=1))

    @staticmethod
    def read_study(snapshots, tau1_ns):
        return snapshots.counts[:, np.abs(TAU_NS) < tau1_ns / 2].mean(axis=1) / snapshots.baselines

    @classmethod
    def fit(cls, readings, single):
        last = readings.values[:, -1]
        return cls((np.nanmean(last[single]) + np.nanmean(last[~single])) / 2)

    def predict(self, readings):
        return expit(20 * (self.line - readings.values))
