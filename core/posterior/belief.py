"""The posterior of g2(0), and the verdict that follows from it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from core.posterior.prior import P_NO_DIP
from core.results import Interval, Verdict
from core.support.arrays import FloatArray

SINGLE_BELOW = 0.5
# As fractions of the plateau: the least that counts as a dip, and one that cannot be overlooked.
SLIGHT_DEPTH, CLEAR_DEPTH = 0.1, 0.25
# Enough proof of a dip at a zero delay that the user vouches for.
_LIKELY = 0.8
_CELLS = 1000


@dataclass(frozen=True, eq=False)
class Belief:
    """Probabilities in equal cells of g2(0) from zero up, and of there being a dip at all."""

    cell: float
    mass: FloatArray
    p_dip: float
    p_clear_dip: float

    @classmethod
    def from_points(
        cls, g2_zero: FloatArray, weights: FloatArray, p_dip: float, p_clear_dip: float
    ) -> Self:
        highest = max(float(g2_zero[weights > 1e-6 * weights.max()].max()), 1.0)
        # A power of two times a round number keeps 0.5 on the border of two cells.
        cell = 0.001 * 2 ** np.ceil(np.log2(1.9 * highest))
        cells = np.minimum(g2_zero / cell, _CELLS - 1).astype(np.int64)
        mass = np.bincount(cells, weights, _CELLS)
        return cls(float(cell), mass / mass.sum(), p_dip, p_clear_dip)

    @classmethod
    def prior(cls) -> Self:
        """Before any counts: no dip, or else one of any depth."""
        weights = np.append(np.full(500, (1 - P_NO_DIP) / 500), P_NO_DIP)
        p_deeper = [(1 - P_NO_DIP) * (1 - depth) for depth in (SLIGHT_DEPTH, CLEAR_DEPTH)]
        return cls.from_points((np.arange(501) + 0.5) / 500, weights, *p_deeper)

    @property
    def centres(self) -> FloatArray:
        return (np.arange(_CELLS) + 0.5) * self.cell

    def _cumulative(self) -> tuple[FloatArray, FloatArray]:
        return np.linspace(0, _CELLS * self.cell, _CELLS + 1), np.concatenate(
            ([0.0], np.cumsum(self.mass))
        )

    def quantile(self, probability: FloatArray | float) -> FloatArray:
        edges, cumulative = self._cumulative()
        return np.asarray(np.interp(probability, cumulative, edges))

    @property
    def median(self) -> float:
        return float(self.quantile(0.5))

    @property
    def p_single(self) -> float:
        return float(np.clip(np.interp(SINGLE_BELOW, *self._cumulative()), 0, 1))

    @property
    def interval(self) -> Interval:
        """The central 95%, or the lowest 95% where the posterior piles up against zero."""
        low, high, one_sided = self.quantile(np.array([0.025, 0.975, 0.95])).tolist()
        return (0.0, one_sided) if one_sided < high - low else (low, high)

    def reweighted(self, weights: FloatArray) -> Self:
        mass = self.mass * weights
        return replace(self, mass=mass / mass.sum())

    def widened(self, down: float, up: float, shift: float = 0.0) -> Self:
        """Moved by `shift`, and blurred by a Gaussian with these standard deviations."""
        reach = min(int((6 * max(down, up) + abs(shift)) / self.cell) + 1, _CELLS)
        edges = (np.arange(-reach, reach + 2) - 0.5) * self.cell - shift
        kernel = np.diff(ndtr(edges / np.where(edges < 0, max(down, 1e-9), max(up, 1e-9))))
        spread = np.convolve(self.mass, kernel)
        mass = spread[reach:-reach].copy()
        mass[:reach] += spread[:reach][::-1]  # g2 cannot be negative
        mass[-1] += max(1 - mass.sum(), 0)
        return replace(self, mass=mass / mass.sum())

    def verdict(self, confidence: float, offset_is_known: bool) -> Verdict:
        if self.p_single >= confidence:
            return "single"
        if self.p_single > 1 - confidence:
            return "undecided"
        # A flat curve may come from stray light or a wrong window, so `multi` needs a dip.
        if self.p_dip >= min(confidence, _LIKELY if offset_is_known else 1):
            return "multi"
        if self.p_clear_dip > 1 - confidence or 0.05 < self.p_dip < 0.5:
            return "undecided"
        # Any dip is faint. It counts if it is likely, and takes g2 noticeably below 1.
        return "multi" if self.p_dip >= 0.5 and self.median < 1 - SLIGHT_DEPTH else "no_dip"

    def more_counts_needed(self, confidence: float, lasting_doubt: float) -> float | None:
        """The likely further counts until a verdict, as a multiple of those so far.

        Shot noise falls as the root of the counts and `lasting_doubt` does not. The estimate is for
        the median distance of g2(0) from the line. None if more counts are unlikely to do.
        """
        values = self.quantile((np.arange(99) + 0.5) / 99)
        distance = float(np.median(np.abs(values - SINGLE_BELOW)))
        spread = (values[83] - values[15]) / 2
        allowed = (distance / ndtri(confidence)) ** 2 - lasting_doubt**2
        if allowed <= 0:
            return None
        return max(float(spread**2 - lasting_doubt**2) / allowed - 1, 0.15)
