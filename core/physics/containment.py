"""Whether one histogram contains the counts of another, as their shot noise tells.

A longer run on another emitter also has more counts in every bin. But take a and b, whose totals
have the ratio p < 1. The variance of a - p·b is p·(a + b) if they are independent, and less by the
share 2p/(1 + p) if b contains a. Differences along the bins remove a smooth change in the curve.
"""

import math

import numpy as np

from core.support.arrays import FloatArray, IntArray

_SIGMAS = 5
_FEWEST_BINS = 20
_MOST_PAIRS = 40
_OUTLIER_VARIANCES = 12.0  # a sharp feature that drifts must not outweigh all the other bins


def contains(later: IntArray | FloatArray, earlier: IntArray | FloatArray) -> bool | None:
    """Whether the `earlier` counts are beyond doubt among the `later` ones, or beyond doubt not."""
    filled = later + earlier > 0
    if filled.sum() < _FEWEST_BINS or not 0 < earlier.sum() < later.sum():
        return None
    squares, shared = _scatter(earlier, later, order=1)
    # The second term is for sparse counts, whose squares have long tails.
    variance = 3 + np.mean(4 / (shared * (2 - shared) * (later + earlier)[filled]))
    margin = _SIGMAS * np.sqrt(variance / squares.size)
    if squares.mean() > max((1 - shared) * (1 + margin), 1 - shared / 2):
        return False
    return True if squares.mean() < 1 - margin else None


def shared_noise(counts: FloatArray) -> float:
    """About 1 if each row contains the counts of the one before, and 0 if they are independent."""
    totals = counts.sum(axis=1)
    pairs = np.flatnonzero(totals[:-1] * totals[1:])
    estimates, weights = [], []
    for first in pairs[:: 1 + pairs.size // _MOST_PAIRS]:
        a, b = sorted(counts[first : first + 2], key=np.sum)
        squares, shared = _scatter(a, b, order=2)
        estimates.append((1 - np.minimum(squares, _OUTLIER_VARIANCES).mean()) / shared)
        weights.append(shared**2 * min(squares.size, a.sum()))
    return float(np.average(estimates, weights=weights)) if weights else 0.0


def _scatter(
    a: IntArray | FloatArray, b: IntArray | FloatArray, order: int
) -> tuple[FloatArray, float]:
    """Squared differences that average 1 if independent, and how much less if b contains a."""
    p = float(a.sum() / b.sum())
    weights = [math.comb(order, k) ** 2 for k in range(order + 1)]
    variance = np.convolve(p * (a + b), weights, "valid")
    used = variance > 0
    return np.diff(a - p * b, order)[used] ** 2 / variance[used], 2 * p / (1 + p)
