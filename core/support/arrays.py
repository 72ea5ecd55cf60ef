"""The array types used throughout, and the runs in an array of flags."""

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]


def true_runs(flags: BoolArray) -> IntArray:
    """(runs, 2): the first index of each run of True, and one past its last."""
    return np.flatnonzero(np.diff(np.concatenate(([False], flags, [False])))).reshape(-1, 2)
