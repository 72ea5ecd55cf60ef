"""What is believed of a curve before its counts are seen. That of g2(0) is in `baseline`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from core.physics.histogram import Histogram
from core.posterior import kernels as k
from core.posterior import population
from core.posterior.shapes import all_shapes
from core.posterior.templates import Templates
from core.profile import Profile
from core.support.arrays import BoolArray, FloatArray

# Lifetimes outside the profile's range are this much less likely, but not ruled out.
_TAU1_TAIL = 0.05
_P_BUNCHING, _P_SECOND_BUNCHING = 0.7, 0.4
_TAU2_RANGE_NS = (2.0, 20_000.0)
_TAU2_MIN_WIDTHS = 2.0
# In a narrower window, bunching cannot be told from a dip that is not quite exponential.
_BUNCHING_MIN_REACH_NS = 25.0
# That only the first stop counts, on one side or on both. The next is for files known to do so.
_P_SLOPE, _P_DECAY = 0.04, 0.04
_P_START_STOP_SLOPE = 0.7
# By how much ln(counts) then falls across the window: about evenly likely in its logarithm.
SLIGHTEST_FALL, STEEPEST_FALL = 0.03, 5.0
_KINK_SPANS, _UNEQUAL_RATES = 0.01, 0.2
# A calibrated zero delay holds to this much, unless a cable has been changed since.
_CALIBRATED_OFFSET_NS = 0.5
_P_CALIBRATED_OFFSET = 0.9
_P_TYPED_OFFSET = 0.96


@dataclass(frozen=True)
class ExpectedZero:
    """Where the user, a calibration or the earlier spots put zero delay."""

    offset_ns: float
    sd_ns: float  # zero if it was typed
    probability: float


@dataclass(frozen=True, eq=False)
class Prior:
    """The prior of a profile, within what one histogram can resolve."""

    profile: Profile
    templates: Templates
    zero: ExpectedZero | None
    window_ns: tuple[float, float]
    width_bounds_ns: tuple[float, float]
    start_stop: bool = False
    period_ns: float | None = None
    is_local: bool = False  # the window is cut to the dip's surroundings, which stand for the level

    @classmethod
    def of(
        cls, histogram: Histogram, profile: Profile, offset_ns: float | None, start_stop: bool
    ) -> Self:
        start_ns, stop_ns = histogram.extent_ns
        shortest_ns = min(max(2 * histogram.bin_ns, 0.05), 0.8 * profile.tau1_range_ns[0])
        longest_ns = (stop_ns - start_ns) / (3 if offset_ns is None else 1.5)
        bounds_ns = (min(shortest_ns, longest_ns / 4), longest_ns)
        zero = None
        if learnt := profile.learnt:
            zero = ExpectedZero(learnt.offset_ns, learnt.offset_sd_ns, learnt.p_offset)
        elif profile.offset_ns is not None:
            zero = ExpectedZero(profile.offset_ns, _CALIBRATED_OFFSET_NS, _P_CALIBRATED_OFFSET)
        if zero and not (start_ns < zero.offset_ns < stop_ns and zero.probability > 0):
            zero = None
        if offset_ns is not None:
            zero = ExpectedZero(offset_ns, 0.0, _P_TYPED_OFFSET)
        templates, window_ns = Templates.of(all_shapes()), (start_ns, stop_ns)
        return cls(profile, templates, zero, window_ns, bounds_ns, start_stop)

    @property
    def typed_offset_ns(self) -> float | None:
        return self.zero.offset_ns if self.zero and not self.zero.sd_ns else None

    @property
    def span_ns(self) -> float:
        return self.window_ns[1] - self.window_ns[0]

    @property
    def anywhere_per_ns(self) -> float:
        """The density of a zero delay that is not the expected one."""
        return (1 - (self.zero.probability if self.zero else 0)) / self.span_ns

    def width_density(self, log_width: FloatArray) -> FloatArray:
        """Per unit of ln(width): even over the profile's range, with tails."""
        low, high, total = self._usual_widths
        density = np.where((log_width >= low) & (log_width < high), 1.0, _TAU1_TAIL) / total
        if learnt := self.profile.learnt:
            own = np.interp(log_width, population.LOG_WIDTHS, learnt.widths) / population.WIDTH_STEP
            density += population.learnt_share(learnt) * (own - density)
        return np.asarray(density)

    def usual_log_width(self, seen: float, sigmas: float) -> tuple[float, float]:
        """The centre and scale of a Gaussian that stands in for the prior of a dip so far seen."""
        if sigmas > 4:
            return seen, 1.2
        density = self.width_density(population.LOG_WIDTHS)
        density *= np.abs(population.LOG_WIDTHS - seen) < 3
        # Squared for a learnt prior, which is a peak on a broad base.
        density = density**2 + 1e-30
        centre = float(population.LOG_WIDTHS @ density / density.sum())
        variance = float((population.LOG_WIDTHS - centre) ** 2 @ density / density.sum())
        return centre, max(1.3 * np.sqrt(variance), 0.5)

    @cached_property
    def _usual_widths(self) -> tuple[float, float, float]:
        bounds = np.log(self.width_bounds_ns)
        # A lab's few calibration files understate its range, hence the margin.
        low, high = np.clip(np.log(self.profile.tau1_range_ns) + np.array([-0.2, 0.2]), *bounds)
        return low, high, _TAU1_TAIL * (bounds[1] - bounds[0]) + (1 - _TAU1_TAIL) * (high - low)

    def reach_ns(self, offset_ns: float) -> float:
        return max(abs(edge_ns - offset_ns) for edge_ns in self.window_ns)

    def tau2_bounds_ns(self, offset_ns: float, width_ns: float) -> tuple[float, float]:
        """Bunching slower than the upper bound is part of the level. The range may be empty."""
        reach_ns = self.reach_ns(offset_ns)
        if self.is_local:
            return reach_ns, reach_ns
        if self.period_ns:
            return 0.3 * self.period_ns, 1.5 * reach_ns
        shortest_ns = max(_TAU2_RANGE_NS[0], min(_TAU2_MIN_WIDTHS * width_ns, reach_ns))
        return shortest_ns, 1.5 * reach_ns if reach_ns > _BUNCHING_MIN_REACH_NS else shortest_ns

    def bunching_mixture(self, log_tau2_range: float) -> FloatArray:
        """The probability of no bunching in the window, and of each of `BUNCHING_MEANS`."""
        seen = _P_BUNCHING * min(log_tau2_range / np.log(_TAU2_RANGE_NS[1] / _TAU2_RANGE_NS[0]), 1)
        mixture = np.append(1 - seen, seen * population.GENERAL_BUNCHING)
        if (learnt := self.profile.learnt) and seen:
            mixture += population.learnt_share(learnt) * (learnt.bunching - mixture)
        return mixture

    def log_density(
        self, points: FloatArray, free: BoolArray, limits: FloatArray, expected: bool
    ) -> FloatArray:
        """Of each column of `points`, but for whether there is a dip and how deep it is.

        `free` says which parameters its model lets vary, `limits` is any model of the same site,
        and `expected` whether that site is the expected zero delay.
        """
        level = np.maximum(points[k.LEVEL], 1e-9)
        density = self._envelope_density(points, free, limits, level) / level
        rows = points[k.ROW]
        density *= np.append(1.0, self._row_densities)[self.templates.shape_index(rows) + 1]
        density *= np.where(free[k.LOG_WIDTH], self.width_density(points[k.LOG_WIDTH]), 1)
        if self.profile.learnt and not self.period_ns:
            set_ups = population.SetUps.of(self.templates)
            density *= population.variant_ratios(set_ups, self.profile.learnt)[
                set_ups.variant_of_row[(rows + 0.5).astype(np.int64)],
                population.width_cells(points[k.LOG_WIDTH]),
            ]
        # Without a dip or a hill, nothing marks zero delay.
        marks = (rows > 0) | free[k.BUNCHING]
        density *= np.where(marks, self._offset_density(points[k.OFFSET], free, expected), 1)
        return np.log(density + 1e-300)

    @cached_property
    def _row_densities(self) -> FloatArray:
        return self.templates.shares / np.maximum(np.diff(self.templates.first_rows) - 1, 1)

    def _offset_density(
        self, offset_ns: FloatArray, free: BoolArray, expected: bool
    ) -> FloatArray | float:
        if not (expected and self.zero):
            return self.anywhere_per_ns * (self.period_ns or 1)
        if not free[k.OFFSET].any():
            return self.zero.probability
        near = normal(offset_ns - self.zero.offset_ns, self.zero.sd_ns)
        return np.asarray(self.zero.probability * near + self.anywhere_per_ns)

    def _envelope_density(
        self, points: FloatArray, free: BoolArray, limits: FloatArray, level: FloatArray
    ) -> FloatArray:
        tau2_range = max(limits[k.UPPER, k.LOG_TAU2] - limits[k.LOWER, k.LOG_TAU2], 0)
        mixture = self.bunching_mixture(tau2_range)
        p_hill = 1 - mixture[0]
        density = np.where(free[k.BUNCHING], p_hill, 1 - p_hill)
        p_second = _P_SECOND_BUNCHING * p_hill
        density *= np.where(free[k.SLOW_BUNCHING], 2 * p_second, 1 - p_second * free[k.BUNCHING])
        for hill in (k.BUNCHING, k.SLOW_BUNCHING):
            if (there := np.flatnonzero(free[hill])).size:
                bunching = points[hill, there] / level[there]
                per_log = bunching_densities(np.log1p(bunching), mixture[1:] / p_hill).sum(axis=0)
                density[there] *= per_log / ((1 + bunching) * level[there] * tau2_range)

        p_slope = _P_START_STOP_SLOPE if self.start_stop else _P_SLOPE
        density *= np.where(free[k.SLOPE] | free[k.DECAY], 1, 1 - p_slope - _P_DECAY)
        if not (free[k.SLOPE] | free[k.DECAY]).any():
            return density
        for there, tilt, share in (
            (np.flatnonzero(free[k.SLOPE] & ~free[k.DECAY]), k.SLOPE, p_slope / 2),
            (decaying := np.flatnonzero(free[k.DECAY]), k.DECAY, _P_DECAY),
        ):
            rate = np.abs(points[tilt, there]) + SLIGHTEST_FALL / self.span_ns
            density[there] *= share / (rate * np.log(STEEPEST_FALL / SLIGHTEST_FALL))
        # Each side falls at its detector's rate, from the delay that the electronics call zero.
        slope, kink_ns, offset_ns = points[[[k.SLOPE], [k.KINK], [k.OFFSET]], decaying]
        near_ns = _KINK_SPANS * self.span_ns
        kinks = 1 / self.span_ns + normal(kink_ns, near_ns) + normal(kink_ns - offset_ns, near_ns)
        density[decaying] *= kinks / 3 * normal(slope, _UNEQUAL_RATES * rate)
        return density


def normal(x: FloatArray, sd: FloatArray | float) -> FloatArray:
    return np.asarray(np.exp(-0.5 * np.minimum((x / sd) ** 2, 600)) / (np.sqrt(2 * np.pi) * sd))


def bunching_densities(log_bunching: FloatArray, shares: FloatArray) -> FloatArray:
    """(means, points): the terms of the density of ln(1 + bunching)."""
    rates = 1 / population.BUNCHING_MEANS[:, None]
    return np.asarray(shares[:, None] * rates * np.exp(-rates * log_bunching))
