"""What a study gives: every dataset's held-out scores, as plain arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from core.classifiers.registry import STUDY_METHODS
from core.support.arrays import BoolArray, FloatArray, IntArray

_SCORE_PREFIX = "score_"


@dataclass(frozen=True, eq=False)
class StudyScores:
    """`scores[method]` is (datasets, iterations), and higher always means more like single.

    The registry says what each score is. The key `posterior` holds the Bayes limit, under the
    physical protocol only. No score is NaN: with too few counts, it is on its boundary.
    """

    iterations: IntArray  # (iterations,)
    emitters: IntArray  # (datasets,) the true N
    folds: IntArray  # (datasets,) the fold that held each one out
    scores: dict[str, NDArray[np.float32]]
    lm_thresholds: FloatArray  # (folds, iterations) in g2(0)
    # The self-consistency audit, each (datasets,): what went in, and the five-parameter refit.
    backgrounds: FloatArray
    g2_zero: FloatArray  # 1 − ρ²/N, or 1 under the no-dip control
    refit_backgrounds: FloatArray
    refit_g2_zero: FloatArray
    # Measure on the first datasets, each (`MEASURE_STRATEGIES`, spots).
    spot_accepted: BoolArray
    spot_iterations: IntArray

    @property
    def spots(self) -> int:
        """How many datasets Measure has met: none under the published protocol."""
        return int(self.spot_accepted.shape[1])

    @property
    def single(self) -> BoolArray:
        """The truth."""
        return np.equal(self.emitters, 1)

    def called_single(self, method: str, threshold: float | None = None) -> BoolArray:
        """(datasets, iterations): the verdicts, at the method's own threshold or at another."""
        limit = STUDY_METHODS[method].boundary if threshold is None else threshold
        return self.scores[method] > limit

    def as_arrays(self) -> dict[str, NDArray[Any]]:
        """Flat, for `numpy.savez`."""
        arrays = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "scores"}
        return arrays | {_SCORE_PREFIX + method: score for method, score in self.scores.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> Self:
        scores = {
            method: arrays[_SCORE_PREFIX + method]
            for method in STUDY_METHODS
            if _SCORE_PREFIX + method in arrays
        }
        plain = {f.name: arrays[f.name] for f in fields(cls) if f.name != "scores"}
        return cls(scores=scores, **plain)
