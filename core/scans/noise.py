"""A scan in any unit as counts with Poisson noise, and which of its pixels to believe."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.optimize import nnls

from core.support.arrays import BoolArray, FloatArray

_TILE = 6
_CURVATURE = np.outer([1, -2, 1], [1, -2, 1]) / 6  # keeps the noise's variance, and little else
_AROUND = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], dtype=bool)
_HOT_DEVIATIONS = 4.5
# Even a spot with a σ of 0.65 pixels lifts two neighbours by more than this share of its height.
_HOT_NEIGHBOUR_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class PixelCounts:
    """value = `gain`·count + `offset`, such that a count's variance is its mean."""

    counts: FloatArray  # with the pixels that are not usable filled in from around them
    usable: BoolArray
    gain: float
    offset: float

    @classmethod
    def of(cls, values: FloatArray) -> "PixelCounts":
        measured = np.isfinite(values)
        # A scan that was stopped early ends in lines of zeros, which no lit sample gives.
        lit = np.outer(values.any(axis=1), values.any(axis=0)) & measured
        if lit.any() and (values[lit] == 0).mean() < 0.2:
            measured = lit
        if not measured.all():
            nearest = ndimage.distance_transform_edt(
                ~measured, return_distances=False, return_indices=True
            )
            values = values[tuple(nearest)]
        gain, offset = _noise_law(values, measured)
        counts = (values - offset) / gain
        hot = _hot_pixels(counts)
        counts = np.where(hot, ndimage.median_filter(counts, 3, mode="mirror"), counts)
        return cls(counts, measured & ~hot, gain, offset)


def _noise_law(values: FloatArray, measured: BoolArray) -> tuple[float, float]:
    """Fit variance = gain·(level − offset) to small tiles, leaving out those with structure."""

    def by_tile(image: np.ndarray) -> FloatArray:
        rows, columns = ((side - 2) // _TILE for side in image.shape)
        inner = image[1 : 1 + rows * _TILE, 1 : 1 + columns * _TILE]
        return np.asarray(inner.reshape(rows, _TILE, columns, _TILE).mean(axis=(1, 3)).ravel())

    whole = by_tile(measured) >= by_tile(measured).max()
    levels = by_tile(values)[whole]
    variances = by_tile(ndimage.convolve(values, _CURVATURE) ** 2)[whole]
    lowest, span = min(float(levels.min()), 0.0), float(np.ptp(values)) or 1.0
    terms = np.column_stack([levels - lowest, np.full(levels.size, span)])
    least = (1e-4 * span) ** 2  # of an image without noise
    law = np.array([0.0, max(np.median(variances), least) / span])
    for _ in range(6):
        expected = np.maximum(terms @ law, max(0.05 * np.median(variances), least))
        plain = variances < 3 * expected
        law = nnls(terms[plain] / expected[plain, None], variances[plain] / expected[plain])[0]
    floor = max(law[1] * span, least)
    gain = max(law[0], 1e-3 * floor / span)
    return float(gain), float(lowest - floor / gain)


def _hot_pixels(counts: FloatArray) -> BoolArray:
    """Those, alone or in twos, that stand out more sharply than any lens can draw."""
    ground = ndimage.median_filter(counts, 5, mode="mirror")
    second = ndimage.rank_filter(counts, -2, footprint=_AROUND, mode="constant", cval=-np.inf)
    excess = counts - ground
    return np.asarray(
        (excess > _HOT_DEVIATIONS * np.sqrt(np.maximum(ground, 0) + 1))
        & (second - ground < _HOT_NEIGHBOUR_SHARE * excess)
    )
