"""Gaussian spots on a curved background, fitted together where they overlap.

A spot is a row of x and y in pixels, its height in counts, and the logarithm of its width over
that of the microscope's focus.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import leastsq

from core.support.arrays import FloatArray

X, Y, HEIGHT, LOG_WIDTH = range(4)
Window = tuple[slice, slice]

_WIDTH_SCATTER = 0.15  # of the logarithm: it steadies faint spots, and bright ones overrule it
_REACH_WIDTHS = 4.5


@dataclass(frozen=True, eq=False)
class FocusShape:
    """The shape that a point of light has in the scan."""

    covariance: FloatArray  # of x and y, in pixels²

    @cached_property
    def whitening(self) -> FloatArray:
        """Takes rows of x and y to a plane where the focus is round, with a σ of one."""
        return np.asarray(np.linalg.cholesky(np.linalg.inv(self.covariance)), dtype=np.float64)

    @cached_property
    def sigmas_px(self) -> FloatArray:
        """Along the image's axes: y, then x."""
        return np.asarray(np.sqrt(np.diag(self.covariance))[::-1])

    def window(self, spots: FloatArray, shape: tuple[int, ...], widths: float = 1.0) -> Window:
        centres, reach = spots[:, [Y, X]], _REACH_WIDTHS * widths * self.sigmas_px + 1
        low = np.clip(np.round(centres.min(axis=0) - reach), 0, np.array(shape) - 3).astype(int)
        high = np.clip(np.round(centres.max(axis=0) + reach) + 1, low + 3, shape).astype(int)
        return slice(low[0], high[0]), slice(low[1], high[1])

    def profiles(self, spots: FloatArray, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each spot at unit height, and the way from it to each point in its own widths."""
        ways = (points - spots[:, None, :2]) @ self.whitening / widths_of(spots)[:, None, None]
        return np.exp(-0.5 * np.einsum("spk,spk->sp", ways, ways)), ways


@dataclass(frozen=True, eq=False)
class PatchFit:
    spots: FloatArray
    backgrounds: FloatArray  # under each spot
    significances: FloatArray  # each height over its standard error
    chi2: float
    reduced_chi2: float


def widths_of(spots: FloatArray) -> FloatArray:
    return np.asarray(np.exp(np.clip(spots[:, LOG_WIDTH], -2, 2)))


def points_in(window: Window) -> FloatArray:
    y, x = np.mgrid[window]
    return np.column_stack([x.ravel(), y.ravel()]).astype(np.float64)


def _least_squares(
    residuals: Callable[[FloatArray], FloatArray], start: FloatArray, **options: Any
) -> FloatArray:
    """As far as it gets: a fit that strays is told by its values, and needs no warning."""
    with np.errstate(all="ignore"):
        best = leastsq(residuals, start, full_output=True, ftol=1e-4, xtol=1e-5, **options)[0]
    return best if np.isfinite(best).all() else start


class Patch:
    """A window's counts, with one over their standard deviations as `weights`."""

    def __init__(self, window: Window, counts: FloatArray, weights: FloatArray) -> None:
        self.points, self._weights = points_in(window), weights.ravel()
        self._centre = self.points.mean(axis=0)
        # The best background is projected out, so that the search is over the spots alone.
        ground = self._ground(self.points) * self._weights[:, None]
        self._to_ground, self._weighted_ground = np.linalg.pinv(ground), ground
        self._weighted = counts.ravel() * self._weights

    def _ground(self, points: FloatArray) -> FloatArray:
        x, y = (points - self._centre).T / 10
        return np.column_stack([np.ones(len(points)), x, y, x * x, x * y, y * y])

    def _flattened(self, weighted: FloatArray) -> FloatArray:
        return weighted - (weighted @ self._to_ground.T) @ self._weighted_ground.T

    def _misses(self, light: FloatArray) -> FloatArray:
        return self._flattened(light * self._weights - self._weighted)

    def fit(self, start: FloatArray, focus: FocusShape) -> PatchFit:
        count = len(start)
        prior = np.zeros((4 * count, count))
        prior[LOG_WIDTH::4] = np.eye(count) / _WIDTH_SCATTER

        def residuals(flat: FloatArray) -> FloatArray:
            spots = flat.reshape(count, 4)
            light = spots[:, HEIGHT] @ focus.profiles(spots, self.points)[0]
            return np.concatenate([self._misses(light), flat @ prior])

        def slopes(flat: FloatArray) -> FloatArray:
            spots = flat.reshape(count, 4)
            profiles, ways = focus.profiles(spots, self.points)
            light = spots[:, HEIGHT, None] * profiles
            pulls = ways @ focus.whitening.T / widths_of(spots)[:, None, None]
            squares = np.einsum("spk,spk->sp", ways, ways)
            rows = [light * pulls[..., 0], light * pulls[..., 1], profiles, light * squares]
            stacked = np.stack(rows, axis=1).reshape(4 * count, -1)
            return np.hstack([self._flattened(stacked * self._weights), prior])

        if len(self.points) < 4 * count:
            return self.heights(start, focus)
        best = _least_squares(residuals, start.ravel(), Dfun=slopes, col_deriv=True, maxfev=30)
        return self.heights(best.reshape(count, 4), focus)

    def heights(self, spots: FloatArray, focus: FocusShape) -> PatchFit:
        """The best heights for these places and widths."""
        profiles = focus.profiles(spots, self.points)[0]
        design = self._flattened(profiles * self._weights)
        covariance = np.linalg.pinv(design @ design.T + 1e-30 * np.eye(len(spots)), hermitian=True)
        spots = spots.copy()
        spots[:, HEIGHT] = heights = covariance @ design @ self._weighted
        light = heights @ profiles
        ground = self._to_ground @ (self._weighted - light * self._weights)
        chi2 = float((self._misses(light) ** 2).sum())
        return PatchFit(
            spots,
            self._ground(spots[:, :2]) @ ground,
            heights / np.sqrt(np.maximum(np.diag(covariance), 1e-30)),
            chi2,
            chi2 / max(int(np.count_nonzero(self._weights)) - spots.size - 6, 1),
        )

    def ellipse(self, spot: FloatArray, sigma_px: float) -> FloatArray:
        """The covariance of one spot whose shape is free."""

        def whitening(values: FloatArray) -> FloatArray:
            along_x, along_y = np.exp(-np.clip(values[3:5], -1.5, 5))
            return np.array([[along_x, 0], [values[5] * along_x, along_y]])

        def residuals(values: FloatArray) -> FloatArray:
            ways = (self.points - spot[:2] - values[:2] + 1) @ whitening(values)
            return self._misses(values[2] * np.exp(-0.5 * (ways**2).sum(axis=1)))

        # No value starts at zero, where a relative step would find no slope.
        start = [1, 1, spot[HEIGHT], *[math.log(sigma_px) + 0.01] * 2, 0.01]
        best = whitening(_least_squares(residuals, np.array(start), maxfev=200))
        return np.asarray(np.linalg.pinv(best @ best.T), dtype=np.float64)
