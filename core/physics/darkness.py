"""Spans in which the laser was plainly off, told from the count trace.

Leaving out the times at which several blinking emitters are all dark would pass them for one. So
darkness counts only if it is long, interrupts the light once at most, and the light is steady for
all the rest.
"""

import numpy as np

from core.support.arrays import FloatArray, IntArray, true_runs

_DARK_SHARE = 0.05  # of the lit rate
_LEAST_DARK_PS = 25 * 10**10
_LEAST_PHOTONS = 30  # in a lit point of the trace, so that chance makes none dark
# <r²>/<r>² − 1 while lit. A second emitter that is on for 3% of that time passes it.
_MOST_EXCESS_VARIANCE = 0.025


def dark_spans_ps(edges_ps: IntArray, photons: IntArray, least_ps: float = 0.0) -> IntArray:
    """The (spans, 2) of darkness in a trace of (points, 2) photons, each longer than `least_ps`."""
    none = np.empty((0, 2), np.int64)
    widths_ps, counts = np.diff(edges_ps), photons.sum(axis=1)
    rates = counts / widths_ps
    order = np.argsort(rates)
    lit_rate = rates[order][np.searchsorted(np.cumsum(counts[order]), counts.sum() / 2)]
    if lit_rate * widths_ps[0] < _LEAST_PHOTONS:
        return none
    dark = rates < _DARK_SHARE * lit_rate
    runs = true_runs(dark)
    pauses = len(runs) - int(dark[0]) - int(dark[-1])
    if not runs.size or pauses > 1:
        return none
    if np.diff(edges_ps[runs]).min() < max(least_ps, _LEAST_DARK_PS):
        return none

    wholly_lit = np.convolve(dark, np.ones(3))[1:-1] == 0
    if wholly_lit.sum() < 2 or not _is_steady(photons[wholly_lit], widths_ps[wholly_lit]):
        return none
    # The points beside a span are dark in part. A point between two spans shares that out.
    unlit_ps = np.pad(widths_ps * np.clip(1 - rates / lit_rate, 0, 1), 1)
    unlit_ps[1:-1] /= np.maximum(np.convolve(dark, [1, 0, 1])[1:-1], 1)
    beyond_ps = np.column_stack((-unlit_ps[runs[:, 0]], unlit_ps[runs[:, 1] + 1]))
    return edges_ps[runs] + beyond_ps.astype(np.int64)


def without_spans(times_ps: IntArray, spans_ps: IntArray) -> IntArray:
    """The times on a clock that stands still during these ordered spans."""
    if not spans_ps.size:
        return times_ps
    lost_ps = np.append(0, np.cumsum(np.diff(spans_ps)))
    begun = np.searchsorted(spans_ps[:, 0], times_ps, "right")
    ends_ps = np.append(np.iinfo(np.int64).min, spans_ps[:, 1])
    return np.maximum(times_ps, ends_ps[begun]) - lost_ps[begun]


def lit_gains(
    slices_ps: IntArray, intervals_ps: IntArray, photons: IntArray, spans_ps: IntArray
) -> FloatArray:
    """How many times its r1·r2·T each slice gives, since its photons came in less time."""
    lit_ps, widths_ps = np.diff(without_spans(intervals_ps, spans_ps)), np.diff(intervals_ps)
    firsts = np.searchsorted(intervals_ps, slices_ps[:-1])
    gains = np.zeros(firsts.size)
    totals = np.maximum(np.add.reduceat(photons, firsts), 1)
    # The lit part of a slice and its dark part each have their own rates.
    for member, times_ps in ((lit_ps > 0, lit_ps), (lit_ps == 0, widths_ps)):
        shares = np.add.reduceat(photons * member[:, None], firsts) / totals
        part_ps = np.maximum(np.add.reduceat(times_ps * member, firsts), 1)
        gains += shares.prod(axis=1) * np.diff(slices_ps) / part_ps
    return gains


def _is_steady(photons: IntArray, widths_ps: IntArray) -> bool:
    """By the product of the two detectors' counts, which has no shot noise in its mean."""
    a, b = photons.T.astype(np.float64)
    steady = a.sum() * b.sum() / widths_ps.sum()
    return bool((a * b / widths_ps).sum() < (1 + _MOST_EXCESS_VARIANCE) * steady)
