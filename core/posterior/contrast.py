"""A model-free search for places that are lower, or higher, than both of their sides."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from numba import njit, uint64

from core.physics.histogram import Histogram
from core.support.arrays import FloatArray, IntArray

# In cells: the centre spans ±2, and each flank runs from 5 to 12.
CENTRE_CELLS = 2.5
_FLANK_FROM, _FLANK_TO = 5, 12
_SPANS = ((-2, 2), (-_FLANK_TO, -_FLANK_FROM), (_FLANK_FROM, _FLANK_TO))
_FEWEST_CELLS = 14
_PEAK_SIGMAS = 5.0
# Timing electronics ripple by a few percent, which is significant at high counts but harmless.
_PEAK_MIN_RATIO = 1.08
_MAX_PEAKS = 8


@dataclass(frozen=True)
class Peak:
    centre_ns: float
    half_width_ns: float
    sigmas: float


@dataclass(frozen=True, eq=False)
class Contrasts:
    """A histogram in equal cells of several sizes, and how each cell stands against its flanks."""

    histogram: Histogram
    sizes: IntArray  # bins a cell, rising by about 1.6 a time
    starts: IntArray  # where the cells of each size begin in the fields below, and then their end
    centres_ns: FloatArray
    counts: FloatArray
    bins: FloatArray
    above: FloatArray  # in standard deviations, over the higher flank, if noticeably so
    below: FloatArray  # under the lower flank; negative on a slope, and at an edge

    @classmethod
    def of(cls, histogram: Histogram) -> Self:
        first, stop = histogram.extent
        sizes = _sizes(stop - first)
        starts = np.append(0, np.cumsum(-((first - stop) // sizes)))
        running = (
            histogram.running_counts[first : stop + 1],
            histogram.running_bins[first : stop + 1],
        )
        middles, *cells = _contrasts(*running, sizes, starts)
        return cls(histogram, sizes, starts, histogram.edge_ns(first + middles), *cells)


@lru_cache(maxsize=16)
def _sizes(bins: int) -> IntArray:
    sizes = [1]
    while (size := max(sizes[-1] + 1, round(sizes[-1] * 1.6))) <= bins / 3.75:
        sizes.append(size)
    return np.array(sizes)


@njit(cache=True, nogil=True, error_model="numpy")
def _contrasts(
    running_counts: FloatArray, running_bins: FloatArray, sizes: IntArray, starts: IntArray
) -> FloatArray:
    found, end = np.empty((5, starts[-1])), running_counts.size - 1
    held, width = np.empty((2, starts[1] + 2 * _FLANK_TO + 1))
    # The square root of a level has a variance of 1/(4·bins), whatever the level is.
    root, variance = np.empty((2, 3, starts[1]))
    for scale in range(sizes.size):
        size, cells = sizes[scale], starts[scale + 1] - starts[scale]
        for i in range(cells + 2 * _FLANK_TO + 1):
            edge = min(max(i - _FLANK_TO, 0) * size, end)
            held[i], width[i] = running_counts[edge], running_bins[edge]
        for part, (first, last) in enumerate(_SPANS):
            left, right = uint64(_FLANK_TO + first), uint64(_FLANK_TO + last + 1)
            for i in range(cells):
                at = uint64(i)
                variance[part, i] = 0.25 / max(width[right + at] - width[left + at], 1e-9)
                counts = max(held[right + at] - held[left + at], 0.0)
                root[part, i] = np.sqrt(4 * (counts + 0.375) * variance[part, i])
        for i in range(cells):
            cell, own = starts[scale] + i, i + _FLANK_TO
            over_left = (root[0, i] - root[1, i]) / np.sqrt(variance[0, i] + variance[1, i])
            over_right = (root[0, i] - root[2, i]) / np.sqrt(variance[0, i] + variance[2, i])
            has_flanks = max(variance[1, i], variance[2, i]) <= 1
            is_tall = root[0, i] ** 2 > _PEAK_MIN_RATIO * max(root[1, i], root[2, i]) ** 2
            found[0, cell] = (i + 0.5) * size
            found[1, cell], found[2, cell] = held[own + 1] - held[own], width[own + 1] - width[own]
            found[3, cell] = min(over_left, over_right) if has_flanks and is_tall else 0.0
            found[4, cell] = -max(over_left, over_right) if has_flanks else -_PEAK_SIGMAS
    return found


def find_peaks(cells: Contrasts) -> list[Peak]:
    """Significant peaks of any width, strongest first, each at the width that suits it best."""
    found = []
    for scale in np.flatnonzero(
        np.maximum.reduceat(cells.above, cells.starts[:-1]) >= _PEAK_SIGMAS
    ):
        own = slice(*cells.starts[scale : scale + 2])
        if own.stop - own.start < _FEWEST_CELLS:
            break
        sigmas, levels = cells.above[own].copy(), cells.counts[own] / np.maximum(cells.bins[own], 1)
        half_width_ns = float(CENTRE_CELLS * cells.sizes[scale] * cells.histogram.bin_ns)
        for _ in range(_MAX_PEAKS):
            top = int(sigmas.argmax())
            if sigmas[top] < _PEAK_SIGMAS:
                break
            # The box is as good anywhere that it holds a narrow peak, so take the centroid.
            box = slice(max(top - 2, 0), top + 3)
            weights = levels[box] - levels[box].min() + 1e-9
            centre_ns = cells.centres_ns[own][box] @ weights / weights.sum()
            found.append(Peak(float(centre_ns), half_width_ns, float(sigmas[top])))
            sigmas[max(top - _FLANK_FROM, 0) : top + _FLANK_FROM + 1] = 0
    peaks = _distinct(found)
    # Two narrow peaks side by side also make one wide one, which is no better an account of them.
    if peaks:
        wide = peaks[0]
        inner = _distinct([p for p in found if p.half_width_ns < wide.half_width_ns / 3])[:2]
        is_inside = all(abs(p.centre_ns - wide.centre_ns) < 1.3 * wide.half_width_ns for p in inner)
        if len(inner) == 2 and is_inside and sum(p.sigmas**2 for p in inner) > 0.7 * wide.sigmas**2:
            return [*inner, *peaks[1:]]
    return peaks


def _distinct(found: list[Peak]) -> list[Peak]:
    peaks: list[Peak] = []
    for peak in sorted(found, key=lambda peak: -peak.sigmas):
        if all(
            abs(peak.centre_ns - known.centre_ns) > peak.half_width_ns + 2 * known.half_width_ns
            for known in peaks
        ):
            peaks.append(peak)
    return peaks
