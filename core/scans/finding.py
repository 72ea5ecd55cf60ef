"""Finding a scan's spots: candidates, joint fits, and the splitting of close pairs.

Nothing here depends on the scan's units. The noise and the focus are taken from the image.
"""

from dataclasses import dataclass

import numpy as np

from core.limits import require_at_most
from core.scans.candidates import candidates, focus_of, variance_of
from core.scans.fitting import HEIGHT, LOG_WIDTH, Patch, PatchFit, Window, points_in, widths_of
from core.scans.noise import PixelCounts
from core.scans.scan import ConfocalScan
from core.support.arrays import FloatArray, IntArray

MAX_SPOTS = 10_000

_LEAST_SIGNIFICANCE = 4.8  # noise alone reaches it about once in a million pixels
_LEAST_HEIGHT = 2.5  # in a pixel's noise; what is lower is mostly the background's own texture
_WIDTHS = (0.6, 3.5)  # of the focus's: narrower is a flash, and wider is background
_WIDE, _WIDE_CONTRAST = 1.35, 0.4  # so is what is wide and low, such as the rim of a flake
_SHAPE_DOUBT = 0.04  # of a spot's light, since no real focus is quite a Gaussian
_JOINT_WIDTHS, _MOST_JOINT = 4.0, 6
_CLOSEST_WIDTHS = 1.6
_SPLIT_SIGNIFICANCE, _SPLIT_CHI2, _WIDEST_HALF = 9.0, 16.0, 1.3
_SIGNIFICANCE, _BACKGROUND = 4, 5  # the columns that follow those of a fit


@dataclass(frozen=True)
class ScanPeak:
    """A spot in the scan's own pixels and values."""

    x_px: float
    y_px: float
    height: float
    background: float
    sigma_px: float
    breadth: float  # its width over the focus's
    stray: float = 0.0  # the light of its neighbours at its centre


def find_peaks(scan: ConfocalScan) -> list[ScanPeak]:
    search = SpotSearch(scan)
    # Faint spots beside bright ones show only once those are taken away.
    for _ in range(2):
        search.add_candidates()
    search.split_pairs()
    search.refit(np.arange(len(search.spots)))
    return [search.peak(spot) for spot in search.spots if spot[HEIGHT]]


def peaks_at(
    scan: ConfocalScan, places_px: list[tuple[float, float]], others: list[ScanPeak]
) -> list[ScanPeak]:
    """What there is at places that a user has chosen, however faint, beside the known peaks."""
    search = SpotSearch(scan)
    known = [(p.x_px, p.y_px, p.height / search.image.gain, np.log(p.breadth)) for p in others]
    search.add(np.array(known).reshape(-1, 4))
    return [search.peak(search.measure(np.array([[*place, 0.0, 0.0]]))) for place in places_px]


class SpotSearch:
    """The spots so far, and the light that they explain. One that is dropped has no height."""

    def __init__(self, scan: ConfocalScan) -> None:
        self.image = PixelCounts.of(scan.values)
        aspect = float(np.clip(scan.step_um[1] / scan.step_um[0], 0.2, 5))
        self._focus = focus_of(self.image, aspect)
        self._shot_variance = variance_of(self.image.counts, self._focus.sigmas_px)
        self._light = np.zeros(scan.values.shape)
        self.spots = np.empty((0, 6))

    def peak(self, spot: FloatArray) -> ScanPeak:
        gain, breadth = self.image.gain, float(np.exp(spot[LOG_WIDTH]))
        others = self.spots[self._near(spot, 3 * _JOINT_WIDTHS)]
        others = others[(others[:, :2] != spot[:2]).any(axis=1)]
        stray = others[:, HEIGHT] @ self._focus.profiles(others, spot[None, :2])[0][:, 0]
        return ScanPeak(
            x_px=float(spot[0]),
            y_px=float(spot[1]),
            height=max(float(spot[HEIGHT]) * gain, 0.0),
            background=max(float(spot[_BACKGROUND]) * gain + self.image.offset, 0.0),
            sigma_px=breadth * float(np.linalg.det(self._focus.covariance) ** 0.25),
            breadth=breadth,
            stray=float(stray) * gain,
        )

    def add(self, spots: FloatArray) -> IntArray:
        first = len(self.spots)
        self.spots = np.vstack([self.spots, np.pad(spots, [(0, 0), (0, 6 - spots.shape[1])])])
        self._draw(spots, 1)
        return np.arange(first, len(self.spots))

    def add_candidates(self) -> None:
        variance = self._shot_variance + (3 * _SHAPE_DOUBT * self._light) ** 2
        found = candidates(self.image.counts - self._light, variance, self._focus)
        require_at_most(len(found), MAX_SPOTS, "spots", "Crop the scan.")
        apart = [not self._near(spot, _CLOSEST_WIDTHS).size for spot in found]
        self.refit(self.add(found[np.array(apart, dtype=bool)]))

    def refit(self, indices: IntArray) -> None:
        """Fit each with its neighbours, dropping the least likely until all are sound."""
        done: set[int] = set()
        for index in indices:
            if index in done or not self.spots[index, HEIGHT]:
                continue
            group = self._near(self.spots[index], _JOINT_WIDTHS)[:_MOST_JOINT]
            done.update(group)
            start, patch = self._lift(group)
            while group.size:
                fit = patch.fit(start, self._focus)
                if (sound := self._are_sound(fit, start)).all():
                    self._put(group, fit)
                    break
                worst = np.where(sound, np.inf, start[:, HEIGHT]).argmin()
                group, start = np.delete(group, worst), np.delete(start, worst, axis=0)

    def split_pairs(self) -> None:
        for index in np.flatnonzero(self.spots[:, _SIGNIFICANCE] > _SPLIT_SIGNIFICANCE):
            group = self._near(self.spots[index], _JOINT_WIDTHS)[:_MOST_JOINT]
            start, patch = self._lift(group)
            fit = patch.heights(start, self._focus)
            halves = self._halves(start, patch)
            split = patch.fit(halves, self._focus)
            # Blinking spoils both fits, and must not pass for a second spot.
            is_better = fit.chi2 - split.chi2 > _SPLIT_CHI2 * max(split.reduced_chi2, 1) ** 2
            are_points = widths_of(split.spots)[[0, -1]].max() < _WIDEST_HALF
            if is_better and are_points and self._are_sound(split, halves).all():
                group, fit = np.append(group, self.add(np.zeros((1, 4)))), split
            self._put(group, fit)

    def measure(self, start: FloatArray) -> FloatArray:
        """The fit from there if it finds a spot close by, and else the light at that very place."""
        patch = self._patch(start)
        fit = patch.heights(start, self._focus)
        if fit.spots[0, HEIGHT] > 0:
            free = patch.fit(fit.spots, self._focus)
            fit = free if self._are_sound(free, start).all() else fit
        return np.append(fit.spots[0], [fit.significances[0], fit.backgrounds[0]])

    def _halves(self, start: FloatArray, patch: Patch) -> FloatArray:
        """The group with its first spot cut in two, whichever way explains most."""

        def cut(angle: float) -> PatchFit:
            step = np.linalg.solve(self._focus.whitening.T, [np.cos(angle), np.sin(angle)])
            halves = np.vstack([start, start[0]])
            halves[[0, -1], :2] += [step, -step]
            halves[[0, -1], LOG_WIDTH] = min(start[0, LOG_WIDTH], 0)
            return patch.heights(halves, self._focus)

        return min(map(cut, np.arange(4) * np.pi / 4), key=lambda fit: fit.chi2).spots

    def _are_sound(self, fit: PatchFit, start: FloatArray) -> np.ndarray:
        places, widths = fit.spots[:, :2], widths_of(fit.spots)
        whitened = places @ self._focus.whitening
        gaps = np.linalg.norm(whitened - whitened[:, None], axis=2) + 99 * np.eye(len(places))
        heights, grounds = fit.spots[:, HEIGHT], np.maximum(fit.backgrounds, 0)
        above_zero = grounds + self.image.offset / self.image.gain
        last_px = np.array(self._light.shape[::-1]) - 0.5
        return np.asarray(
            (fit.significances > _LEAST_SIGNIFICANCE * max(fit.reduced_chi2, 1) ** 0.5)
            & (heights > _LEAST_HEIGHT * np.sqrt(grounds))
            & ((widths < _WIDE) | (heights > _WIDE_CONTRAST * above_zero))
            & (widths > _WIDTHS[0])
            & (widths < _WIDTHS[1])
            & (gaps.min(axis=1) > _CLOSEST_WIDTHS * np.minimum(widths, 1))
            & (np.linalg.norm(whitened - start[:, :2] @ self._focus.whitening, axis=1) < 2.5)
            & ((places > -0.5) & (places < last_px)).all(axis=1)
        )

    def _near(self, spot: FloatArray, widths: float) -> IntArray:
        """The spots within so many widths, the nearest first."""
        gaps = np.linalg.norm((self.spots[:, :2] - spot[:2]) @ self._focus.whitening, axis=1)
        near = np.flatnonzero((gaps < widths) & (self.spots[:, HEIGHT] != 0))
        return near[np.argsort(gaps[near])]

    def _lift(self, group: IntArray) -> tuple[FloatArray, Patch]:
        """Take spots out of the model, for a fit to what the others leave."""
        start = self.spots[group, :4]
        variance = self._variance(start)
        self._draw(start, -1)
        self.spots[group, HEIGHT:] = 0
        return start, self._patch(start, variance)

    def _window(self, spots: FloatArray) -> Window:
        return self._focus.window(spots, self._light.shape, np.clip(widths_of(spots).max(), 1, 2))

    def _variance(self, spots: FloatArray) -> FloatArray:
        window = self._window(spots)
        return np.asarray(self._shot_variance[window] + (_SHAPE_DOUBT * self._light[window]) ** 2)

    def _patch(self, spots: FloatArray, variance: FloatArray | None = None) -> Patch:
        window = self._window(spots)
        variance = self._variance(spots) if variance is None else variance
        weights = self.image.usable[window] / np.sqrt(variance)
        return Patch(window, self.image.counts[window] - self._light[window], weights)

    def _put(self, group: IntArray, fit: PatchFit) -> None:
        self.spots[group] = np.column_stack([fit.spots, fit.significances, fit.backgrounds])
        self._draw(fit.spots, 1)

    def _draw(self, spots: FloatArray, sign: int) -> None:
        for spot in spots[:, None]:
            window = self._focus.window(spot, self._light.shape, widths_of(spot)[0])
            light = spot[0, HEIGHT] * self._focus.profiles(spot, points_in(window))[0]
            self._light[window] += sign * light.reshape(self._light[window].shape)
