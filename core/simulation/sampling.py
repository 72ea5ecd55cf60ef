"""Exact Poisson and binomial draws by inverting tabulated distributions.

A dataset needs 60,000 draws of each kind from only a few thousand distributions. Looking them up
is faster than NumPy's samplers, which take over where a table would be too large.
"""

from itertools import pairwise

import numpy as np
from numba import njit

from core.support.arrays import FloatArray, IntArray

_MAX_TABLE_WIDTH = 512
_MAX_TABLE_SIZE = 4_000_000
_BATCH = 128  # draws whose parts of the table fit in the processor's nearest cache


def draw_snapshots(expected: FloatArray, steps: int, rng: np.random.Generator) -> IntArray:
    """(steps, bins): the running sum of Poisson counts, with `expected` more at each step."""
    width = _table_width(float(expected.max()))
    if width > _MAX_TABLE_WIDTH:
        counts = rng.poisson(expected, (steps, expected.size))
    else:
        means, rows = np.unique(expected, return_inverse=True)
        cumulative = np.empty((means.size, width))
        _tabulate_poisson(means, cumulative)
        counts = _draw(cumulative, np.tile(rows, (steps, 1)), rng)
    for earlier, later in pairwise(counts):  # several times faster than `cumsum` across rows
        later += earlier
    return counts


def thin(counts: IntArray, keep: float, rng: np.random.Generator) -> IntArray:
    """Keep each count with probability `keep`."""
    if keep >= 1:
        return counts
    most = int(counts.max())
    width = _table_width(most * keep)
    if width > _MAX_TABLE_WIDTH or most * width > _MAX_TABLE_SIZE:
        return rng.binomial(counts, keep)
    cumulative = np.empty((most + 1, width))
    _tabulate_binomial(keep, cumulative)
    return _draw(cumulative, counts.copy(), rng)


def _table_width(mean: float) -> int:
    """Less than 1e-12 of the distribution lies beyond this."""
    return int(mean + 7.5 * np.sqrt(mean) + 12)


def _draw(cumulative: FloatArray, rows: IntArray, rng: np.random.Generator) -> IntArray:
    """Replace each of `rows` by a draw from that row of the table."""
    _bisect(cumulative.ravel(), cumulative.shape[1], rows.reshape(-1), rng.random(rows.size))
    return rows


@njit(cache=True, nogil=True)
def _bisect(table: FloatArray, width: int, rows: IntArray, uniforms: FloatArray) -> None:
    """Many bisections in step, without the branches that random numbers would mispredict."""
    places = np.empty(_BATCH, dtype=np.int64)
    for first in range(0, rows.size, _BATCH):
        batch, limits = rows[first : first + _BATCH], uniforms[first : first + _BATCH]
        for i in range(batch.size):
            places[i] = batch[i] * width
        left = width
        while left > 1:
            half = left >> 1
            for i in range(batch.size):
                shortfall = np.float64(table[np.uint64(places[i] + half - 1)] - limits[i])
                places[i] += half & (shortfall.view(np.int64) >> 63)  # the sign bit, as a mask
            left -= half
        for i in range(batch.size):
            batch[i] = places[i] - batch[i] * width


@njit(cache=True, nogil=True, error_model="numpy")
def _tabulate_poisson(means: FloatArray, cumulative: FloatArray) -> None:
    for row in range(means.size):
        mass, total = np.exp(-means[row]), 0.0
        for count in range(cumulative.shape[1]):
            total += mass
            cumulative[row, count] = total
            mass *= means[row] / (count + 1)


@njit(cache=True, nogil=True)
def _tabulate_binomial(keep: float, cumulative: FloatArray) -> None:
    cumulative[0] = 1.0
    for trials in range(1, len(cumulative)):
        before, after = cumulative[trials - 1], cumulative[trials]
        # Vanishing values are cut to zero, since arithmetic on subnormal numbers is very slow.
        after[0] = (1 - keep) * before[0] if before[0] > 1e-100 else 0.0
        for count in range(after.size - 1):
            value = before[count + 1] + keep * (before[count] - before[count + 1])
            after[count + 1] = value if value > 1e-100 else 0.0
