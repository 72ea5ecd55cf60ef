"""g2 on logarithmic bins, out to milliseconds.

A bin's pairs grow with its width, so the wide bins start from only every 2nd, 4th, ... photon of
detector A. Their counts stay true counts, and the work for each bin is bounded.
"""

import numpy as np
from numba import njit

from core.measurement import LongRange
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
    counts = _count_folded(a_ps, b_ps, edges_ps, strides)
    starts = -(-a_ps.size // strides)
    return LongRange(edges_ps / 1e3, counts.astype(np.float64), for_each_start * starts)


@njit(cache=True, nogil=True)
def _count_folded(
    a_ps: IntArray, b_ps: IntArray, edges_ps: IntArray, strides: IntArray
) -> IntArray:
    counts = np.zeros(strides.size, np.int64)
    unthinned = np.sum(strides == 1)
    after = 0  # the first of B that is not before the start
    for i, start_ps in enumerate(a_ps):
        while after < b_ps.size and b_ps[after] < start_ps:
            after += 1
        bins = unthinned
        while bins < strides.size and i & (strides[bins] - 1) == 0:
            bins += 1
        for sign in (1, -1):
            nearest = after if sign > 0 else after - 1
            available = b_ps.size - after if sign > 0 else after
            passed, k = 0, 0
            while passed < available:
                delay_ps = sign * (b_ps[nearest + sign * passed] - start_ps)
                if delay_ps >= edges_ps[bins]:
                    break
                while delay_ps >= edges_ps[k + 1]:
                    k += 1
                # Find the bin's last photon in strides that double, and then halve.
                last, step, growing = passed, 1, True
                while step:
                    probe = last + step
                    if (
                        probe < available
                        and sign * (b_ps[nearest + sign * probe] - start_ps) < edges_ps[k + 1]
                    ):
                        last = probe
                    else:
                        growing = False
                    step = 2 * step if growing else step // 2
                counts[k] += last + 1 - passed
                passed = last + 1
    return counts
