"""A feedforward network on the shape of the histogram (Nguyen et al., section 2.5 and S4).

scikit-learn trains it. Prediction needs only its weights, so that a verdict neither waits for that
import nor depends on its version.
"""

import warnings
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from core.classifiers.features import FittedSteps
from core.classifiers.protocol import Readings, moving_average
from core.classifiers.snapshots import Snapshots
from core.support.arrays import BoolArray, FloatArray

_Array = NDArray[np.float32]

_HIDDEN_UNITS = (64, 32)
_L2_PENALTY = 1e-2
_DUPLICATE_JITTER = 0.05  # in standard deviations of each feature
_BLOCK_ROWS = 8192


@dataclass(frozen=True, eq=False)
class MlpClassifier:
    """The score is the probability of single. A layer's last row holds its biases."""

    centre: _Array
    scale: _Array
    first_layer: _Array
    second_layer: _Array
    output_layer: _Array
    smoothed: bool = True
    boundary: ClassVar[float] = 0.5

    @staticmethod
    def read_file(steps: FittedSteps) -> Readings:
        return steps.readings(steps.shape)

    @staticmethod
    def read_study(snapshots: Snapshots, tau1_ns: float) -> NDArray[np.float16]:
        return snapshots.shape()

    @classmethod
    def fit(
        cls,
        readings: Readings,
        single: BoolArray,
        smoothed: bool = True,
        seed: int = 0,
    ) -> Self:
        """One network for all steps. Steps marked with NaN are left out."""
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.neural_network import MLPClassifier

        rows = readings.values.reshape(-1, readings.values.shape[-1])
        labels = np.repeat(single, readings.values.shape[1])
        features, labels, centre, scale = _balanced(rows, labels, np.random.default_rng(seed))
        network = MLPClassifier(
            _HIDDEN_UNITS, alpha=_L2_PENALTY, early_stopping=True, random_state=seed
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            network.fit(features, labels)
        first, second, output = map(
            np.vstack, zip(network.coefs_, network.intercepts_, strict=True)
        )
        return cls(centre, scale, first, second, output, smoothed)

    def predict(self, readings: Readings) -> FloatArray:
        signal = (readings.values.astype(np.float32) - self.centre) / self.scale
        for layer in (self.first_layer, self.second_layer):
            signal = np.maximum(signal @ layer[:-1] + layer[-1], 0)
        log_odds = signal @ self.output_layer[:-1, 0] + self.output_layer[-1, 0]
        weight = readings.smoothing if self.smoothed else 1.0
        return moving_average(expit(log_odds.astype(np.float64)), weight)


def _balanced(
    rows: NDArray[np.floating], labels: BoolArray, rng: np.random.Generator
) -> tuple[_Array, BoolArray, _Array, _Array]:
    """Standardised rows and jittered duplicates of the minority; their labels, centre and scale."""
    read = np.flatnonzero(~np.isnan(rows[:, 0]))
    minority, majority = sorted((read[labels[read]], read[~labels[read]]), key=len)
    chosen = np.append(read, rng.choice(minority, majority.size - minority.size))
    # In place and in blocks, since this matrix is the largest thing in a study.
    features = np.empty((chosen.size, rows.shape[1]), dtype=np.float32)
    for start in range(0, chosen.size, _BLOCK_ROWS):
        features[start : start + _BLOCK_ROWS] = rows[chosen[start : start + _BLOCK_ROWS]]
    originals = features[: read.size]
    centre = originals.mean(axis=0, dtype=np.float64).astype(np.float32)
    features -= centre
    variance = np.einsum("ij,ij->j", originals, originals, dtype=np.float64) / read.size
    scale = np.sqrt(np.maximum(variance, 1e-12)).astype(np.float32)
    features /= scale
    for start in range(read.size, chosen.size, _BLOCK_ROWS):
        duplicates = features[start : start + _BLOCK_ROWS]
        duplicates += _DUPLICATE_JITTER * rng.standard_normal(duplicates.shape, dtype=np.float32)
    return features, labels[chosen], centre, scale
