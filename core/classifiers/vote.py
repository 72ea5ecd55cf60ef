"""The majority of the three methods (Nguyen et al., section 3.4)."""

from collections.abc import Sequence

import numpy as np

from core.support.arrays import BoolArray, FloatArray

MAJORITY = 0.5


def share_for_single(called_single: Sequence[BoolArray]) -> FloatArray:
    """The vote's score, which means single above `MAJORITY`."""
    share: FloatArray = np.mean(called_single, axis=0)
    return share
