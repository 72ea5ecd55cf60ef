"""A model-free search for places that are lower, or higher, than both of their sides."""

from dataclasses import dataclass

import numpy as np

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
    padded = np.zeros((2, counts.size + 2 * _FLANK_TO + 1))
    padded[0, _FLANK_TO + 1 : -_FLANK_TO], padded[1, _FLANK_TO + 1 : -_FLANK_TO] = counts, bins
    running = np.cumsum(padded, axis=1)

    def root_level(first: int, last: int) -> tuple[FloatArray, FloatArray]:
        """The square root of the level, whose variance is 1/(4·bins) whatever the level is."""
        start, stop = _FLANK_TO + first, _FLANK_TO + last + 1
        held, width = (
            running[:, stop : stop + counts.size] - running[:, start : start + counts.size]
        )
        width = np.maximum(width, 1e-9)
        return np.sqrt((held + 0.375) / width), 0.25 / width

    centre, variance = root_level(-2, 2)
    left, left_variance = root_level(-_FLANK_TO, -_FLANK_FROM)
    right, right_variance = root_level(_FLANK_FROM, _FLANK_TO)
    over_left = (centre - left) / np.sqrt(variance + left_variance)
    over_right = (centre - right) / np.sqrt(variance + right_variance)
    above, below = np.minimum(over_left, over_right), -np.maximum(over_left, over_right)
    lacks_flank = np.maximum(left_variance, right_variance) > 1
    above[lacks_flank] = below[lacks_flank] = -_PEAK_SIGMAS
    return Contrast(above, below, (centre / np.maximum(left, right)) ** 2)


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
    peaks: list[Peak] = []
    for peak in sorted(found, key=lambda peak: -peak.sigmas):
        if all(
            abs(peak.centre_ns - known.centre_ns) > peak.half_width_ns + 2 * known.half_width_ns
            for known in peaks
        ):
            peaks.append(peak)
    return peaks
