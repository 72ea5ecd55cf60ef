"""A model-free search for places that are lower, or higher, than both of their sides."""

from dataclasses import dataclass

import numpy as np
from numba import njit, uint64

from core.physics.histogram import Histogram
from core.support.arrays import FloatArray

# In cells: the centre spans ±2, and each flank runs from 5 to 12.
CENTRE_CELLS = 2.5
_FLANK_FROM, _FLANK_TO = 5, 12
_PEAK_SIGMAS = 5.0
# Timing electronics ripple by a few percent, which is significant at high counts but harmless.
_PEAK_MIN_RATIO = 1.08
_MAX_PEAKS = 8


@dataclass(frozen=True, eq=False)
class Contrast:
    """For each cell, how it stands against its two flanks."""

    above: FloatArray  # in standard deviations, over the higher flank
    below: FloatArray  # under the lower flank. Both are negative on a slope, and at an edge.
    ratio: FloatArray  # to the higher flank


@dataclass(frozen=True)
class Peak:
    centre_ns: float
    half_width_ns: float
    sigmas: float


def cell_sizes(smallest: int, largest: float) -> list[int]:
    """Bins per cell, rising by about 1.6 a time."""
    sizes = [smallest]
    while (size := max(sizes[-1] + 1, round(sizes[-1] * 1.6))) <= largest:
        sizes.append(size)
    return sizes


def contrast(counts: FloatArray, bins: FloatArray) -> Contrast:
    return Contrast(*_contrast(counts, bins))


@njit(cache=True, nogil=True, error_model="numpy")
def _contrast(counts: FloatArray, bins: FloatArray) -> FloatArray:
    size = counts.size
    held, width = np.zeros(size + 2 * _FLANK_TO + 1), np.zeros(size + 2 * _FLANK_TO + 1)
    for i in range(size + _FLANK_TO):
        end = i + _FLANK_TO
        held[end + 1] = held[end] + (counts[i] if i < size else 0.0)
        width[end + 1] = width[end] + (bins[i] if i < size else 0.0)
    # The square root of the level, whose variance is 1/(4·bins) whatever the level is.
    root, variance = np.empty((3, size)), np.empty((3, size))
    for part, (first, last) in enumerate(
        ((-2, 2), (-_FLANK_TO, -_FLANK_FROM), (_FLANK_FROM, _FLANK_TO))
    ):
        start, stop = uint64(_FLANK_TO + first), uint64(_FLANK_TO + last + 1)
        for i in range(size):
            at = uint64(i)
            variance[part, i] = 0.25 / max(width[stop + at] - width[start + at], 1e-9)
            sum_held = max(held[stop + at] - held[start + at], 0.0)
            root[part, i] = np.sqrt(4 * (sum_held + 0.375) * variance[part, i])
    found = np.empty((3, size))
    for i in range(size):
        over_left = (root[0, i] - root[1, i]) / np.sqrt(variance[0, i] + variance[1, i])
        over_right = (root[0, i] - root[2, i]) / np.sqrt(variance[0, i] + variance[2, i])
        lacks_flank = max(variance[1, i], variance[2, i]) > 1
        found[0, i] = -_PEAK_SIGMAS if lacks_flank else min(over_left, over_right)
        found[1, i] = -_PEAK_SIGMAS if lacks_flank else -max(over_left, over_right)
        found[2, i] = (root[0, i] / max(root[1, i], root[2, i])) ** 2
    return found


def find_peaks(histogram: Histogram) -> list[Peak]:
    """Significant peaks of any width, strongest first, each at the width that suits it best."""
    first, stop = histogram.extent
    found = []
    for size in cell_sizes(1, (stop - first) / 14):
        centres_ns, counts, bins = histogram.cells(size)
        cells = contrast(counts, bins)
        sigmas = np.where(cells.ratio > _PEAK_MIN_RATIO, cells.above, 0)
        half_width_ns = CENTRE_CELLS * size * histogram.bin_ns
        for _ in range(_MAX_PEAKS):
            top = int(sigmas.argmax())
            if sigmas[top] < _PEAK_SIGMAS:
                break
            # The box is as good anywhere that it holds a narrow peak, so take the centroid.
            box = slice(max(top - 2, 0), top + 3)
            levels = counts[box] / np.maximum(bins[box], 1)
            centre_ns = np.average(centres_ns[box], weights=levels - levels.min() + 1e-9)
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
