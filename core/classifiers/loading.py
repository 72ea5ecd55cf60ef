"""From an entry of the registry to the class that it names."""

import inspect
import pkgutil
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from core.classifiers.features import FittedSteps
from core.classifiers.protocol import Classifier, Readings
from core.classifiers.registry import CLASSIFIERS
from core.classifiers.snapshots import Snapshots
from core.support.arrays import BoolArray


class ReadingClassifier(Classifier, Protocol):
    """A classifier together with its features, which is what the registry takes."""

    @staticmethod
    def read_file(steps: FittedSteps) -> Readings:
        """What it reads from one real measurement."""

    @staticmethod
    def read_study(snapshots: Snapshots, tau1_ns: float) -> NDArray[np.floating]:
        """(iterations,) or (iterations, features) from one dataset, with NaN for a step to skip.

        `tau1_ns` is the median of the fold's training fits. A pooled method reads before that is
        known, and is given the middle of the population's range.
        """


def class_of(name: str) -> type[ReadingClassifier]:
    method = CLASSIFIERS[name]
    kind: type[ReadingClassifier] = pkgutil.resolve_name(method.classifier)
    if kind.boundary != method.boundary:
        raise TypeError(
            f"{method.classifier} has the boundary {kind.boundary:g}, but that of a {method.score} "
            f"is {method.boundary:g}. Change the class's score, or `score` in its entry."
        )
    return kind


def fit_method(name: str, readings: Readings, single: BoolArray, **offered: Any) -> Classifier:
    """Of the offered options, such as `seed`, a method takes those that its `fit` names."""
    fit = class_of(name).fit
    taken = offered.keys() & inspect.signature(fit).parameters
    return fit(readings, single, **{option: offered[option] for option in taken})
