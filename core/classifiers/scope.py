"""What the classifiers of real files are trained for, and how a curve is fitted within that."""

from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Self

import numpy as np

from core.classifiers.tally import Tally
from core.physics.fitting import FitLimits, Fits, Points, fit_curves
from core.profile import Profile
from core.support.arrays import BoolArray, FloatArray

WIDEST_BIN_NS = 2.5
LEAST_EXPECTED_G2 = 0.4  # for weights, so that an empty cell is not taken for a certain one

_MARGIN = 1.4  # beyond a profile's ranges, since a fit scatters about the truth
_LOWEST_PLATEAU = 0.7
# No cell counts as surer than this share of its height. Otherwise the millions of counts in a
# slightly uneven plateau would steer the fit of the dip.
_MODEL_TOLERANCE = 0.003
# The gains in χ² that it takes to believe in decaying bunching, and in a τ1 out of range.
_BUNCHING_CHI2 = 12.0
_OUTSIDE_CHI2 = 20.0
_ANY = 1e4
_BAND_RATIO = 2.2
_OUTSIDE_RATIO = 5.0


@dataclass(frozen=True)
class Scope:
    tau1_range_ns: tuple[float, float]
    plateau_range: tuple[float, float]

    @classmethod
    def of(cls, profile: Profile) -> Self:
        """Plateaus always start below 1, as any file may be normalised by its plateau."""
        shortest_ns, longest_ns = profile.tau1_range_ns
        highest = max(profile.plateau_range[1], 1.0) * _MARGIN
        return cls((shortest_ns / _MARGIN, longest_ns * _MARGIN), (_LOWEST_PLATEAU, highest))

    @property
    def finest_cell_ns(self) -> float:
        return self.tau1_range_ns[0] / 7

    @property
    def reach_ns(self) -> float:
        """Longer delays say nothing more about the dip."""
        return max(125.0, 7 * self.tau1_range_ns[1])

    def resolvable_ns(self, bin_ns: float, window_ns: float) -> tuple[float, float]:
        """The part of the range of τ1 that these bins and this longest delay can show."""
        return max(self.tau1_range_ns[0], bin_ns / 2), min(self.tau1_range_ns[1], window_ns / 1.5)


@dataclass(frozen=True, eq=False)
class DipFits:
    """The fit at every step of a measurement."""

    fits: Fits
    points: Points  # as they were weighted
    narrower: BoolArray  # a τ1 below the range fits clearly better
    wider: BoolArray


def fit_dips(tally: Tally, tau1_range_ns: tuple[float, float]) -> DipFits:
    """Eq. 1 with Poisson weights, and a decaying bunching term wherever the counts call for it."""
    plain_limits = FitLimits((0.0, _ANY), (-_ANY, _ANY), tau1_range_ns)
    starts = ((0.1, 0.0), (0.5, 0.0), (0.9, 0.0))
    # Weights from the counts themselves favour bins that fell low, so a first fit supplies them.
    rough = _weighted(tally, (tally.counts + 1) / np.maximum(tally.exposure, 1e-100))
    pilot = fit_curves(rough, plain_limits, starts).curves(tally.delay_ns, tally.spread_ns2)
    # Cells with many counts know their own variance better than a pilot that may not fit.
    expected = (tally.counts + 50) / (tally.exposure + 50 / np.maximum(pilot, LEAST_EXPECTED_G2))
    points = _weighted(tally, expected)

    shortest_ns, longest_ns = tau1_range_ns
    bands = int(np.ceil(np.log(longest_ns / shortest_ns) / np.log(_BAND_RATIO)))
    bunched = _fit_with_bunching(points, np.geomspace(shortest_ns, longest_ns, bands + 1))
    below = _fit_with_bunching(points, np.array([shortest_ns / _OUTSIDE_RATIO, shortest_ns]))
    above = _fit_with_bunching(points, np.array([longest_ns, longest_ns * _OUTSIDE_RATIO]))
    plain = fit_curves(points, plain_limits, starts)
    best_chi2 = np.minimum(plain.chi2, bunched.chi2)
    return DipFits(
        _better(plain, bunched, _BUNCHING_CHI2),
        points,
        narrower=below.chi2 < np.minimum(best_chi2 - _OUTSIDE_CHI2, above.chi2),
        wider=above.chi2 < np.minimum(best_chi2 - _OUTSIDE_CHI2, below.chi2),
    )


def _weighted(tally: Tally, expected_g2: FloatArray) -> Points:
    tolerance = _MODEL_TOLERANCE * np.maximum(expected_g2, 1.0)
    weight = tally.exposure / (expected_g2 + tally.exposure * tolerance**2)
    g2 = np.where(tally.exposure > 0, tally.g2, 0.0)
    return Points(tally.delay_ns, tally.spread_ns2, g2, weight)


def _fit_with_bunching(points: Points, band_edges_ns: FloatArray) -> Fits:
    """The best fit over these bands of τ1, each of which keeps τ2 well above τ1.

    A faster second term would round off the dip, and g2(0) would no longer be that of Eq. 1.
    """
    candidates = [
        fit_curves(
            points,
            FitLimits((0.0, _ANY), (-_ANY, _ANY), (low, high), (0.0, _ANY), (2 * high, 500 * high)),
            starts=((0.5, 0.1), (0.5, 0.6)),
        )
        for low, high in pairwise(band_edges_ns)
    ]
    return reduce(_better, candidates)


def _better(first: Fits, second: Fits, by_chi2: float = 0.0) -> Fits:
    """For each curve, the second fit if it gains more than `by_chi2`, else the first."""
    gains = second.chi2 < first.chi2 - by_chi2
    return Fits(*np.where(gains, list(vars(second).values()), list(vars(first).values())))
