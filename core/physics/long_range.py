"""g2 on logarithmic bins, out to milliseconds.

A bin's pairs grow with its width, so the wide bins start from only every 2nd, 4th, ... photon of
detector A. Their counts stay true counts, and the work for each bin is bounded.
"""

import numpy as np
from numba import njit, uint64

from core.measurement import LongRange
from core.physics.lanes import FEW_LANES, count_lanes, lanes_until, lowest_lane
from core.support.arrays import IntArray

_BINS_A_DECADE = 5
_LONGEST_PS = 10**10
_LONGEST_SHARE = 0.1  # of the recording
# What a bin keeps at least, if it is thinned: shot noise below 1%, and a fair sample of the time.
_ENOUGH_PAIRS, _ENOUGH_STARTS = 20_000, 8_000


def log_edges_ps(first_ps: float, span_ps: int, period_ps: float | None = None) -> IntArray:
    """Zero, then five edges a decade. Under pulses they lie between peaks, which so stay whole."""
    last_ps = min(max(_LONGEST_PS, 10 * (period_ps or 0)), _LONGEST_SHARE * span_ps)
    steps = _BINS_A_DECADE * np.log10([max(first_ps, 10), max(last_ps, 1)])
    edges_ps = 10 ** (np.arange(round(steps[0]), int(steps[1] + 1e-9) + 1) / _BINS_A_DECADE)
    if period_ps:
        edges_ps = (edges_ps // period_ps + 0.5) * period_ps
    return np.unique(np.rint(np.append(0, edges_ps)).astype(np.int64))


def long_range(a_ps: IntArray, b_ps: IntArray, edges_ps: IntArray, span_ps: int) -> LongRange:
    """The pairs by |t(B) − t(A)|, of ordered times that were recorded for `span_ps`."""
    # Only a time T − |τ| of the recording can hold a pair at the delay τ.
    middles_ps = (edges_ps[:-1] + edges_ps[1:] - 1) / 2
    delays = 2.0 * np.diff(edges_ps) - (edges_ps[:-1] == 0)  # of whole picoseconds, either sign
    for_each_start = b_ps.size / span_ps * delays * (1 - middles_ps / span_ps)
    spare = np.minimum(for_each_start * a_ps.size / _ENOUGH_PAIRS, a_ps.size / _ENOUGH_STARTS)
    strides = np.maximum.accumulate(2 ** np.log2(np.maximum(spare, 1)).astype(np.int64))
    counts = _count_folded(a_ps, np.ascontiguousarray(b_ps), edges_ps, strides)
    starts = -(-a_ps.size // strides)
    return LongRange(edges_ps / 1e3, counts.astype(np.float64), for_each_start * starts)


@njit(cache=True, nogil=True)
def _directory(times_ps: IntArray) -> tuple[np.ndarray, int]:
    """How many times lie before each cell of 2**shift ps. A cell holds one or two on average."""
    shift = 0
    while (times_ps[-1] - times_ps[0]) >> shift > times_ps.size:
        shift += 1
    before = np.zeros(((times_ps[-1] - times_ps[0]) >> shift) + 2, np.int32)
    for time_ps in times_ps:
        before[uint64(((time_ps - times_ps[0]) >> shift) + 1)] += 1
    total = 0
    for cell in range(before.size):
        total += before[cell]
        before[cell] = total
    return before, shift


@njit(cache=True, nogil=True)
def _count_folded(
    a_ps: IntArray, b_ps: IntArray, edges_ps: IntArray, strides: IntArray
) -> IntArray:
    counts = np.zeros(strides.size, np.int64)
    if not b_ps.size:
        return counts
    before, shift = _directory(b_ps)
    first_ps = b_ps[0]

    def rank(time_ps: int) -> int | np.int64:
        """How many of B are earlier. It seldom branches, where a search is mispredicted."""
        cell = min(max(time_ps - first_ps, 0) >> shift, before.size - 2)
        low = np.int64(before[uint64(cell)])
        high = np.int64(before[uint64(cell + 1)])
        if high - low <= FEW_LANES and low + FEW_LANES <= b_ps.size:
            return low + count_lanes(lanes_until(b_ps, low, time_ps - 1))
        while low < high:
            middle = (low + high) >> 1
            is_earlier = b_ps[uint64(middle)] < time_ps
            low, high = (middle + 1 if is_earlier else low), (high if is_earlier else middle)
        return low

    # The bins that a start has, by the power of two that divides its index.
    bins_by_power = np.searchsorted(strides, 1 << np.arange(63), "right")
    for i, start_ps in enumerate(a_ps):
        bins = bins_by_power[uint64(lowest_lane(i | 1 << 62))]
        reach_ps, after = edges_ps[uint64(bins)], rank(start_ps)
        # From the outermost bin inwards, until no photon is left.
        if after < b_ps.size and b_ps[uint64(after)] - start_ps < reach_ps:
            k, outer = bins, rank(start_ps + reach_ps)
            while outer > after:
                k -= 1
                inner = rank(start_ps + edges_ps[uint64(k)])
                counts[uint64(k)] += outer - inner
                outer = inner
        if after and start_ps - b_ps[uint64(after - 1)] < reach_ps:
            k, outer = bins, rank(start_ps - reach_ps + 1)
            while outer < after:
                k -= 1
                inner = min(rank(start_ps - edges_ps[uint64(k)] + 1), after)
                counts[uint64(k)] += inner - outer
                outer = inner
    return counts
