"""What the shot noise of several columns of counts says about how they relate."""

import numpy as np

from core.support.arrays import FloatArray

_MOST_PAIRS = 40
_OUTLIER_VARIANCES = 12.0  # a sharp feature that drifts must not outweigh all the other bins
_DIFFERENT_SIGMAS = 5.0


def shared_noise(counts: FloatArray) -> float:
    """About 1 if each column contains the counts of the one before, and 0 if they are independent.

    Take neighbours a and b, whose totals have the ratio p. The variance of a - p·b is p·(a + b) if
    they are independent, and (1 - p)/(1 + p) times that if b contains a. This tells them apart
    even where counts are so high that no bin ever falls. Second differences along the bins remove
    any smooth change in the curve between the two.
    """
    totals = counts.sum(axis=1)
    pairs = np.flatnonzero(totals[:-1] * totals[1:])
    estimates, weights = [], []
    for first in pairs[:: 1 + pairs.size // _MOST_PAIRS]:
        a, b = sorted(counts[first : first + 2], key=np.sum)
        p = a.sum() / b.sum()
        variance = np.convolve(p * (a + b), (1, 4, 1), "valid")
        used = variance > 0
        squares = np.minimum(np.diff(a - p * b, 2)[used] ** 2 / variance[used], _OUTLIER_VARIANCES)
        contrast = 2 * p / (1 + p)
        estimates.append((1 - squares.mean()) / contrast)
        weights.append(contrast**2 * min(used.sum(), a.sum()))
    return float(np.average(estimates, weights=weights)) if weights else 0.0


def share_one_shape(counts: FloatArray) -> bool:
    """Whether the columns are one curve within their noise, on every scale of delay."""
    shares = (counts.sum(axis=1) / max(counts.sum(), 1.0))[:, None]
    while counts.shape[1] > 1:
        expected = shares * counts.sum(axis=0)
        variance = expected * (1 - shares)
        if (((counts - expected) ** 2 > _DIFFERENT_SIGMAS**2 * variance) & (variance > 10)).any():
            return False
        counts = counts[:, : counts.shape[1] // 2 * 2].reshape(len(counts), -1, 2).sum(axis=2)
    return True
