"""The majority of the methods that vote (Nguyen et al., section 3.4)."""

from collections.abc import Sequence

import numpy as np

from core.support.arrays import BoolArray, FloatArray


def share_for_single(called_single: Sequence[BoolArray]) -> FloatArray:
    """The vote's score, which means single above one half. So a tie is multi."""
    share: FloatArray = np.mean(called_single, axis=0)
    return share
