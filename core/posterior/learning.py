"""Learning a set-up and a sample from the spots so far.

Each spot is kept as its likelihood, which does not depend on why its measurement was stopped.
What spots share (zero delay, shape) is filtered, with a chance of change at every spot. What
varies between them (width, bunching, g2(0)) is a mixture, found by expectation–maximisation.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from core.posterior import kernels as k
from core.posterior import population
from core.posterior.finding import Finding
from core.posterior.prior import bunching_densities
from core.posterior.shapes import all_shapes
from core.posterior.templates import Templates
from core.profile import Learnt
from core.support.arrays import FloatArray

_P_CHANGE = 0.02  # of the cables or the material, between two spots
_REMEMBERED_SPOTS, _MEMORY_SPOTS = 300, 100  # a spot's weight falls to 1/e over the second
_ROUNDS = 30
_SAVED_SPOTS = 10  # what an earlier campaign's profile is worth, at most
# Spots without a dip are rarer than the even odds that a verdict assumes.
_P_DIP = 0.85
# Zero delay wanders from spot to spot by this share of the dip's width.
_WANDER_WIDTHS = 0.04
_MOST_ZEROS, _DELAY_CELLS = 4, 256


@dataclass(frozen=True, eq=False)
class SpotLesson:
    """One spot's likelihoods, each up to a factor."""

    window_ns: tuple[float, float]
    zero: tuple[float, float, float]  # the best dip's probability, delay and doubt, in ns
    elsewhere: FloatArray  # the probability of a dip in each of `_DELAY_CELLS` equal cells
    wander_ns: float
    set_ups: FloatArray
    widths: FloatArray
    bunching: FloatArray
    g2_zero: FloatArray


def lesson_of(searched: Finding, judged: Finding) -> SpotLesson | None:
    """`searched` is the finding under the general prior, and `judged` that under the learnt one."""
    if not searched.working or not judged.working or judged.obstacle:
        return None
    points, weights = judged.working.points, judged.working.normalised.weights
    prior, size = points.modes.site.prior, points.model.size
    in_dip = (points.shape[:size] >= 0) * weights[:size] * (prior.period_ns is None)
    # A curve without a dip here has no width and no shape, and is as likely under any.
    silent = max(1 - in_dip.sum(), 0) + 1e-9
    log_widths = points.values[k.LOG_WIDTH]
    cells = population.width_cells(log_widths)
    widths = np.bincount(
        cells, in_dip / prior.width_density(log_widths), population.LOG_WIDTHS.size
    )

    set_ups = population.SetUps.of(Templates.of(all_shapes()))
    by_variant = np.zeros((set_ups.general_variants.size, population.LOG_WIDTHS.size))
    if prior.period_ns is None:
        variants = set_ups.variant_of_row[(points.values[k.ROW] + 0.5).astype(np.int64)]
        np.add.at(by_variant, (variants, cells), in_dip)
    by_variant /= np.maximum(set_ups.general_variants, 1e-9)[:, None]
    if prior.profile.learnt:
        by_variant /= population.variant_ratios(set_ups, prior.profile.learnt)

    return SpotLesson(
        *_zero_delay(searched),
        set_ups=by_variant[set_ups.variants, np.arange(by_variant.shape[1])].sum(axis=1) + silent,
        widths=widths / population.WIDTH_STEP + silent,
        bunching=_bunching(judged),
        g2_zero=_g2_zero(judged),
    )


def _zero_delay(
    finding: Finding,
) -> tuple[tuple[float, float], tuple[float, float, float], FloatArray, float]:
    assert finding.working
    points, dips = finding.working.points, finding.working.scan
    site, size = points.modes.site, points.model.size
    odds = _P_DIP / (1 - _P_DIP) * population.P_NO_DIP / (1 - population.P_NO_DIP)
    weights = finding.working.normalised.weights * np.where(points.has_dip, odds, 1)
    weights /= weights.sum()
    here = weights[:size] * points.has_dip[:size] + 1e-200
    offset_ns = float(np.average(points.values[k.OFFSET], weights=here))
    sd_ns = float(np.sqrt(np.average((points.values[k.OFFSET] - offset_ns) ** 2, weights=here)))
    wander_ns = _WANDER_WIDTHS * float(np.exp(np.average(points.values[k.LOG_WIDTH], weights=here)))
    others = dips.evidence(finding.working.elsewhere, site.dispersion)[0].sum(axis=0) + 1e-30
    elsewhere, _ = np.histogram(dips.offset_ns, _DELAY_CELLS, site.prior.window_ns, weights=others)
    elsewhere = gaussian_filter1d(elsewhere.astype(np.float64), 1.5)
    elsewhere *= weights[size:].sum() / max(elsewhere.sum(), 1e-300)
    zero = (float(here.sum()), offset_ns, float(np.hypot(sd_ns, wander_ns)))
    return site.prior.window_ns, zero, elsewhere, wander_ns


def _bunching(finding: Finding) -> FloatArray:
    assert finding.working
    points = finding.working.points
    site, weights = points.modes.site, finding.working.normalised.weights[: points.model.size]
    low, high = site.limits[k.LOWER : k.CENTRE, k.LOG_TAU2]
    mixture = site.prior.bunching_mixture(high - low)
    if mixture[0] == 1:
        return np.ones(mixture.size)
    has_hill = points.modes.free[k.BUNCHING, points.model]
    heights = np.log1p(points.values[k.BUNCHING] / points.values[k.LEVEL])[has_hill]
    each = bunching_densities(heights, np.ones(mixture.size - 1))
    hills = (each * (weights[has_hill] / (mixture[1:] @ each + 1e-300))).sum(axis=1)
    return np.append(weights[~has_hill].sum() / mixture[0], hills) + max(1 - weights.sum(), 1e-9)


def _g2_zero(finding: Finding) -> FloatArray:
    assert finding.working
    points, found = finding.working.points, finding.working.normalised
    above_one = population.G2_ZEROS.size
    cells = np.minimum(found.g2_zero / population.G2_STEP, above_one).astype(np.int64)
    mass = np.bincount(np.where(points.has_dip, cells, above_one + 1), found.weights, above_one + 2)
    used = population.GENERAL_G2 * population.g2_ratios(points.modes.site.prior.profile)
    return np.asarray(mass / used + 1e-9)


class Experience:
    """`saved` is what an earlier campaign on this set-up learnt."""

    def __init__(self, saved: Learnt | None = None) -> None:
        self._set_ups = population.SetUps.of(Templates.of(all_shapes()))
        self._saved, self._spots = saved, 0
        self._lessons: deque[SpotLesson] = deque(maxlen=_REMEMBERED_SPOTS)
        self._p_set_ups = self._set_ups.probabilities(saved) if saved else self._set_ups.general
        # Each is a probability, a delay and its doubt. The rest of the probability is anywhere.
        self._zeros = [(saved.p_offset, saved.offset_ns, saved.offset_sd_ns)] if saved else []
        self._wander_ns = saved.offset_sd_ns if saved else 0.0

    def add(self, lesson: SpotLesson) -> None:
        self._spots += 1
        self._lessons.append(lesson)
        general = self._set_ups.general
        own = lesson.set_ups + population.GENERAL_SHARE * (lesson.set_ups @ general)
        chances = self._p_set_ups * own / (self._p_set_ups @ own)
        self._p_set_ups = chances + _P_CHANGE * (general - chances)
        self._add_zero(lesson)

    def _add_zero(self, lesson: SpotLesson) -> None:
        (start_ns, stop_ns), (p_here, here_ns, doubt_ns) = lesson.window_ns, lesson.zero
        span_ns, p_nowhere = stop_ns - start_ns, max(1 - p_here - lesson.elsewhere.sum(), 1e-3)
        anywhere = 1 - sum(zero[0] for zero in self._zeros)
        zeros = [(anywhere * p_here, here_ns, doubt_ns)]
        for chance, offset_ns, sd_ns in self._zeros:
            variance = sd_ns**2 + doubt_ns**2
            overlap = np.exp(-0.5 * (here_ns - offset_ns) ** 2 / variance)
            same = p_here * span_ns * overlap / np.sqrt(2 * np.pi * variance)
            cell = int((offset_ns - start_ns) / span_ns * _DELAY_CELLS)
            other = p_nowhere + (
                _DELAY_CELLS * lesson.elsewhere[cell] if 0 <= cell < _DELAY_CELLS else 0
            )
            gain = sd_ns**2 / variance * same / (same + other)
            moved = (offset_ns + gain * (here_ns - offset_ns), sd_ns * np.sqrt(1 - gain))
            zeros.append((chance * (same + other), *moved))
        total = anywhere * (1 - p_here) + sum(zero[0] for zero in zeros)
        self._zeros = []
        for chance, offset_ns, sd_ns in sorted(zeros, reverse=True):
            chance *= (1 - _P_CHANGE) / total
            for index, (known, known_ns, known_sd_ns) in enumerate(self._zeros):
                if abs(offset_ns - known_ns) < 2 * known_sd_ns and sd_ns < 3 * known_sd_ns:
                    self._zeros[index] = (known + chance, known_ns, known_sd_ns)
                    break
            else:
                self._zeros.append((chance, offset_ns, sd_ns))
        del self._zeros[_MOST_ZEROS:]
        if p_here > 0.9 or not self._wander_ns:
            self._wander_ns += (lesson.wander_ns - self._wander_ns) * (
                0.3 if self._wander_ns else 1
            )

    def learnt(self) -> Learnt | None:
        if not self._lessons:
            return self._saved
        chance, offset_ns, sd_ns = max(self._zeros)
        # Even in the logarithm, over the general profile's range.
        widths = gaussian_filter1d(1.0 * (np.abs(population.LOG_WIDTHS - np.log(4)) < 2.2), 3)
        return Learnt(
            spots=self._spots + self._saved_spots,
            offset_ns=float(offset_ns),
            offset_sd_ns=float(np.hypot(sd_ns, self._wander_ns)),
            p_offset=float(chance) if chance > 0.3 else 0.0,
            set_ups=tuple(zip(self._set_ups.names, self._p_set_ups.tolist(), strict=True)),
            widths=self._mixture("widths", widths + 1e-3, blur_cells=0.8),
            bunching=self._mixture("bunching", np.array([4.0, 1, 1, 1, 1])),
            g2_zero=self._mixture("g2_zero", population.GENERAL_G2, blur_cells=0.55, apart=2),
        )

    @property
    def _saved_spots(self) -> int:
        return min(self._saved.spots, _SAVED_SPOTS) if self._saved else 0

    def _mixture(
        self, name: str, start: FloatArray, blur_cells: float = 0.0, apart: int = 0
    ) -> tuple[float, ...]:
        """The shares of the cells. Blurring keeps them smooth, the last `apart` cells aside."""
        likelihoods = np.array([getattr(lesson, name) for lesson in self._lessons])
        weights = np.exp(-np.arange(len(likelihoods))[::-1] / _MEMORY_SPOTS)
        shares = start / start.sum()
        before = shares + (
            self._saved_spots * np.array(getattr(self._saved, name)) if self._saved else 0
        )
        blur = np.eye(shares.size)
        if blur_cells:
            smooth = shares.size - apart
            blur[:smooth, :smooth] = gaussian_filter1d(np.eye(smooth), blur_cells)
        for _ in range(_ROUNDS):
            held = shares * ((weights / (likelihoods @ shares)) @ likelihoods)
            shares = (held @ blur + before) / (weights.sum() + before.sum())
        return tuple(shares.tolist())
