"""A posterior chained over independent increments (Nguyen et al., section 2.4 and S3)."""

import sys
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy.special import expit, logit

from core.classifiers.features import FittedSteps
from core.classifiers.protocol import Likelihood, Readings, class_moments
from core.classifiers.snapshots import Snapshots
from core.support.arrays import BoolArray, FloatArray

_LEAST_ESTIMATES = 10
_LEAST_SIGMA = 1e-3
# Neither hypothesis is carried on below 1e-4, so that later evidence can still overturn it.
_MAX_CARRIED_LOG_ODDS = logit(1 - 1e-4)
_OUTLIER_SIGMAS = 5


@dataclass(frozen=True, eq=False)
class BayesClassifier:
    """The score is the probability of single, from even odds."""

    means: FloatArray  # (2, positions) of an increment's g2(0), for single and for multi
    sigmas: FloatArray
    clipped: bool = True  # the paper takes every reading as it comes
    boundary: ClassVar[float] = 0.5

    @staticmethod
    def read_file(steps: FittedSteps) -> Readings:
        return steps.increment_readings(steps.increment_g2)

    @staticmethod
    def read_study(snapshots: Snapshots, tau1_ns: float) -> FloatArray:
        return snapshots.increment_g2(tau1_ns)

    @classmethod
    def fit(
        cls,
        readings: Readings,
        single: BoolArray,
        likelihood: Likelihood = "per-position",
        clipped: bool = True,
    ) -> Self:
        least = _LEAST_ESTIMATES if likelihood == "per-position" else sys.maxsize
        moments = np.array([class_moments(readings, member, least) for member in (single, ~single)])
        return cls(moments[:, 0], np.maximum(moments[:, 1], _LEAST_SIGMA), clipped)

    def predict(self, readings: Readings) -> FloatArray:
        log_ratios = self._log_likelihood_ratios(readings)
        completes = np.broadcast_to(readings.completes, log_ratios.shape)
        log_odds = np.empty(log_ratios.shape)
        carried = np.zeros(len(log_ratios))
        for step, log_ratio in enumerate(np.nan_to_num(log_ratios).T):
            log_odds[:, step] = carried + log_ratio
            floored = log_odds[:, step].clip(-_MAX_CARRIED_LOG_ODDS, _MAX_CARRIED_LOG_ODDS)
            carried = np.where(completes[:, step], floored, carried)
        started = np.logical_or.accumulate(~np.isnan(log_ratios), axis=1)
        return np.where(started, expit(log_odds), np.nan)

    def _log_likelihood_ratios(self, readings: Readings) -> FloatArray:
        means = self.means.take(readings.positions, axis=1, mode="clip")
        sigmas = self.sigmas.take(readings.positions, axis=1, mode="clip")
        values = readings.values
        if self.clipped:
            # Far outside both classes the wider Gaussian always wins, even on the other's side.
            reach = _OUTLIER_SIGMAS * sigmas
            values = values.clip((means - reach).min(axis=0), (means + reach).max(axis=0))
        log_densities = -(((values - means) / sigmas) ** 2) / 2 - np.log(sigmas)
        return log_densities[0] - log_densities[1]
