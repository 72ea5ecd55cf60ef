"""Learning a set-up and a sample from the spots so far.

Each spot is kept as its likelihood, which does not depend on why its measurement was stopped.
What spots share (zero delay, shape) is filtered, with a chance of change at every spot. What
varies between them (width, bunching, g2(0)) is a mixture, found by expectation–maximisation.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from core.posterior import kernels as k
from core.posterior import population
from core.posterior.finding import Finding
from core.posterior.integral import WeightedPoints
from core.posterior.prior import bunching_densities
from core.posterior.shapes import all_shapes
from core.posterior.templates import Templates
from core.posterior.zero_delay import P_CHANGE, ZeroFilter, ZeroLesson
from core.profile import Learnt, Profile
from core.support.arrays import FloatArray

_REMEMBERED_SPOTS, _MEMORY_SPOTS = 300, 100  # a spot's weight falls to 1/e over the second
_ROUNDS = 30
# Sampling noise adds up over the spots, so a lesson takes this many times a step's samples.
_EFFORT = 10
_SAVED_SPOTS = 10  # what an earlier campaign's profile is worth, at most
# A faint dip says more about the prior of its depth than about its shape. One that gains this much
# log-likelihood over no dip counts half.
_SHAPELY_NATS = 15.0
# That the shape changes while zero delay, widths and bunching do not. A spot says little about the
# shape, so a higher chance would forget it as fast as it is learnt.
_P_NEW_SHAPE = 0.003
# All is learnt anew once the latest spots are this much likelier to be of another sample.
# Each quality of a spot counts within these odds.
_CHANGE_NATS, _ODDS_A_SPOT = 5.0, (0.3, 8.0)
# A new zero delay is enough by itself, at these odds and this surely located.
_MOVED_ODDS, _MOVED_P = 12.0, 0.995
# Even in the logarithm over the general profile's range; and none as likely as any bunching.
_GENERAL_WIDTHS = (
    gaussian_filter1d(1.0 * (np.abs(population.LOG_WIDTHS - np.log(4)) < 2.2), 3) + 1e-3
)
_GENERAL_WIDTHS /= _GENERAL_WIDTHS.sum()
_GENERAL_BUNCHING = np.array([4.0, 1, 1, 1, 1]) / 8


@dataclass(frozen=True, eq=False)
class SpotLesson:
    """One spot's likelihoods, each up to a factor."""

    zero: ZeroLesson
    set_ups: FloatArray
    widths: FloatArray
    bunching: FloatArray
    g2_zero: FloatArray


def lesson_of(find: Callable[[Profile], Finding], profile: Profile) -> SpotLesson | None:
    """`find` judges the spot's counts under a profile."""
    learnt, set_ups = profile.learnt, population.SetUps.of(Templates.of(all_shapes()))
    # Shapes that the campaign has come to doubt must be sampled as well as its favourite.
    neutral = learnt and replace(learnt, set_ups=())
    searched = find(replace(profile, learnt=None, offset_ns=None))
    judged = find(replace(profile, learnt=neutral)) if learnt else searched
    if not searched.working or not judged.working or judged.obstacle:
        return None
    working = judged.working.resampled(_EFFORT)
    points, weights = working.points, working.normalised.weights.copy()
    prior, size = points.modes.site.prior, points.model.size
    log_widths = points.values[k.LOG_WIDTH]
    cells = population.width_cells(log_widths)
    # A curve without a dip here has no width and no shape, and is as likely under any.
    has_shape = (points.shape[:size] >= 0) & (prior.period_ns is None)
    rows = (points.values[k.ROW] + 0.5).astype(np.int64) * has_shape
    variants = set_ups.variant_of_row[rows * ~points.is_stand_in]

    by_variant = np.zeros((set_ups.general_variants.size, population.LOG_WIDTHS.size))
    if neutral:
        weights[:size] /= population.variant_ratios(set_ups, neutral)[variants, cells]
    np.add.at(by_variant, (variants, cells), weights[:size])
    silent = by_variant[0].sum() + weights[size:].sum()
    by_variant[1:] /= set_ups.general_variants[1:, None]
    by_set_up = by_variant[set_ups.variants, np.arange(by_variant.shape[1])].sum(axis=1) + silent
    if learnt:
        weights[:size] *= population.variant_ratios(set_ups, learnt)[variants, cells]
    weights /= weights.sum()

    gain = points.modes.dip_gain
    in_dip = weights[:size] * has_shape
    widths = np.bincount(
        cells, in_dip / prior.width_density(log_widths), population.LOG_WIDTHS.size
    )
    return SpotLesson(
        ZeroLesson.of(searched.working),
        set_ups=(by_set_up + 1e-9) ** (gain**2 / (gain**2 + _SHAPELY_NATS**2)),
        widths=widths / population.WIDTH_STEP + max(1 - in_dip.sum(), 1e-9),
        bunching=_bunching(points, weights[:size]),
        g2_zero=_g2_zero(points, working.normalised.g2_zero, weights),
    )


def _bunching(points: WeightedPoints, weights: FloatArray) -> FloatArray:
    site = points.modes.site
    low, high = site.limits[k.LOWER : k.CENTRE, k.LOG_TAU2]
    mixture = site.prior.bunching_mixture(high - low)
    if mixture[0] == 1:
        return np.ones(mixture.size)
    has_hill = points.modes.free[k.BUNCHING, points.model]
    heights = np.log1p(points.values[k.BUNCHING] / points.values[k.LEVEL])[has_hill]
    each = bunching_densities(heights, np.ones(mixture.size - 1))
    hills = (each * (weights[has_hill] / (mixture[1:] @ each + 1e-300))).sum(axis=1)
    return np.append(weights[~has_hill].sum() / mixture[0], hills) + max(1 - weights.sum(), 1e-9)


def _g2_zero(points: WeightedPoints, g2_zero: FloatArray, weights: FloatArray) -> FloatArray:
    above_one = population.G2_ZEROS.size
    cells = np.minimum(g2_zero / population.G2_STEP, above_one).astype(np.int64)
    mass = np.bincount(np.where(points.has_dip, cells, above_one + 1), weights, above_one + 2)
    used = population.GENERAL_G2 * population.g2_ratios(points.modes.site.prior.profile)
    return np.asarray(mass / used + 1e-9)


class Experience:
    """`saved` is what an earlier campaign on this set-up learnt."""

    def __init__(self, saved: Learnt | None = None) -> None:
        self._set_ups = population.SetUps.of(Templates.of(all_shapes()))
        self._zeros = ZeroFilter(saved)
        self._restart(saved, [])

    def _restart(self, saved: Learnt | None, lessons: list[SpotLesson]) -> None:
        self._saved, self._spots = saved, 0
        self._lessons: deque[SpotLesson] = deque(maxlen=_REMEMBERED_SPOTS)
        self._p_set_ups = self._set_ups.probabilities(saved) if saved else self._set_ups.general
        # Page's test: the log-odds for a change of sample, and over how many spots they have grown.
        self._surprise, self._surprising_spots = 0.0, 0
        for lesson in lessons:
            self._take(lesson)
        self.learnt = self._summary() if lessons else saved

    def add(self, lesson: SpotLesson) -> None:
        odds = [self._zeros.add(lesson.zero)]
        if self.learnt:
            for name, general in (("widths", _GENERAL_WIDTHS), ("bunching", _GENERAL_BUNCHING)):
                likelihood = getattr(lesson, name)
                odds.append((likelihood @ general) / (likelihood @ getattr(self.learnt, name)))
        self._surprise = max(self._surprise + np.log(np.clip(odds, *_ODDS_A_SPOT)).sum(), 0.0)
        if odds[0] > _MOVED_ODDS and lesson.zero.best[0] > _MOVED_P:
            self._surprise = np.inf
        self._surprising_spots = (self._surprising_spots + 1) * bool(self._surprise)
        self._take(lesson)
        if self._surprise > _CHANGE_NATS:
            self._restart(None, list(self._lessons)[-self._surprising_spots :])
        else:
            self.learnt = self._summary()

    def _take(self, lesson: SpotLesson) -> None:
        self._spots += 1
        self._lessons.append(lesson)
        general = self._set_ups.general
        own = lesson.set_ups + population.GENERAL_SHARE * (lesson.set_ups @ general)
        chances = self._p_set_ups * own / (self._p_set_ups @ own)
        self._p_set_ups = chances + _P_NEW_SHAPE * (general - chances)

    def _summary(self) -> Learnt:
        # While a change is suspected, the shape that was learnt counts for less.
        unchanged = 1 / (1 + P_CHANGE * np.expm1(2 * self._surprise))
        set_ups = self._set_ups.general + unchanged * (self._p_set_ups - self._set_ups.general)
        return Learnt(
            self._spots + self._saved_spots,
            *self._zeros.expected(),
            set_ups=tuple(zip(self._set_ups.names, set_ups.tolist(), strict=True)),
            widths=self._mixture("widths", _GENERAL_WIDTHS, blur_cells=0.8),
            bunching=self._mixture("bunching", _GENERAL_BUNCHING),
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
