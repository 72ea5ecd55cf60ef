"""Exact Poisson and binomial draws by inverting tabulated distributions.

A dataset needs 60,000 draws of each kind from only a few thousand distributions. Looking them up
is several times faster than NumPy's samplers, which take over where a table would be too large.
"""

import numpy as np
from numba import njit

from core.arrays import FloatArray, IntArray

_MAX_TABLE_WIDTH = 512
_MAX_TABLE_SIZE = 4_000_000


def draw_histograms(expected: FloatArray, steps: int, rng: np.random.Generator) -> IntArray:
    """(steps, bins): independent Poisson counts about one expected histogram."""
    width = _table_width(float(expected.max()))
    if width > _MAX_TABLE_WIDTH:
        return rng.poisson(expected, (steps, expected.size))
    counts = np.empty((steps, expected.size), dtype=np.int64)
    _draw_poisson(expected, rng.random((expected.size, steps)), np.empty(width), counts)
    return counts


def thin(counts: IntArray, keep: float, rng: np.random.Generator) -> IntArray:
    """Keep each count with probability `keep`."""
    if keep >= 1:
        return counts
    most = int(counts.max())
    width = _table_width(most * keep)
    if width > _MAX_TABLE_WIDTH or most * width > _MAX_TABLE_SIZE:
        return rng.binomial(counts, keep)
    kept = np.empty(counts.size, dtype=np.int64)
    _draw_binomial(counts.ravel(), keep, rng.random(counts.size), np.ones((most + 1, width)), kept)
    return kept.reshape(counts.shape)


def _table_width(mean: float) -> int:
    """A power of two beyond which less than 1e-12 of the distribution lies."""
    return 1 << int(mean + 8 * np.sqrt(mean) + 12).bit_length()


@njit(cache=True, nogil=True)
def _quantile(cumulative: FloatArray, uniform: float) -> int:
    """Bisection without branches, which random numbers would always mispredict."""
    count, stride = np.uint64(0), np.uint64(cumulative.size >> 1)
    while stride:
        count += stride * np.uint64(cumulative[count + stride - np.uint64(1)] < uniform)
        stride >>= np.uint64(1)
    return int(count)


@njit(cache=True, nogil=True, error_model="numpy")
def _draw_poisson(
    expected: FloatArray, uniforms: FloatArray, cumulative: FloatArray, counts: IntArray
) -> None:
    for column in range(expected.size):
        mass, total = np.exp(-expected[column]), 0.0
        for count in range(cumulative.size):
            total += mass
            cumulative[count] = total
            mass *= expected[column] / (count + 1)
        for step in range(len(counts)):
            counts[step, column] = _quantile(cumulative, uniforms[column, step])


@njit(cache=True, nogil=True)
def _draw_binomial(
    counts: IntArray, keep: float, uniforms: FloatArray, cumulative: FloatArray, kept: IntArray
) -> None:
    for trials in range(1, len(cumulative)):
        before, after = cumulative[trials - 1], cumulative[trials]
        # Vanishing values are cut to zero, since arithmetic on subnormal numbers is very slow.
        after[0] = (1 - keep) * before[0] if before[0] > 1e-100 else 0.0
        for count in range(1, after.size):
            value = before[count] + keep * (before[count - 1] - before[count])
            after[count] = value if value > 1e-100 else 0.0
    for i in range(counts.size):
        kept[i] = _quantile(cumulative[counts[i]], uniforms[i])
