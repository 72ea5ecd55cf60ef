"""The posterior of g2(0), and the verdict that follows from it."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np
from scipy.special import ndtr

from core.posterior.population import P_NO_DIP
from core.results import Interval, Verdict
from core.support.arrays import FloatArray

# As fractions of the plateau: the least that counts as a dip, and one that cannot be overlooked.
SLIGHT_DEPTH, CLEAR_DEPTH = 0.1, 0.25
# Enough proof of a dip at a zero delay that the user vouches for.
_LIKELY = 0.8
_PROVEN = 0.9
_FAINT = 0.8  # the g2(0) of five emitters
# `no_dip` may spend this share of the risk. The prior has no dip half of the time, yet most curves
# in a lab have one; and it speaks of the whole window, even where zero delay is thought known.
_OVERLOOKED, _OVERLOOKED_IF_KNOWN = 0.5, 0.1
_CELLS = 2000


def _cell(mean: float) -> float:
    """A power of two times a round number, which keeps 0.5 on the border of two cells."""
    return float(0.001 * 2 ** np.ceil(np.log2(max(1.5 * mean, 1))))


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
        cell = _cell(float(g2_zero @ weights / weights.sum()))
        cells = np.minimum(g2_zero / cell, _CELLS - 1).astype(np.int64)
        mass = np.bincount(cells, weights, _CELLS)
        return cls(cell, mass / mass.sum(), p_dip, p_clear_dip)

    def with_mass(self, edges: FloatArray, mass: FloatArray) -> Self:
        """Another distribution of g2(0), given in cells of any width from zero up."""
        cell = _cell(float(edges[1:] @ mass / mass.sum()))
        cumulative = np.concatenate(([0.0], np.cumsum(mass / mass.sum())))
        cumulative = np.interp(cell * np.arange(_CELLS + 1), edges, cumulative)
        cumulative[-1] = 1
        return replace(self, cell=cell, mass=np.maximum(np.diff(cumulative), 0))

    @classmethod
    @cache
    def prior(cls) -> Self:
        """Before any counts: no dip, or else one of any depth."""
        weights = np.append(np.full(500, (1 - P_NO_DIP) / 500), P_NO_DIP)
        p_deeper = [(1 - P_NO_DIP) * (1 - depth) for depth in (SLIGHT_DEPTH, CLEAR_DEPTH)]
        return cls.from_points((np.arange(501) + 0.5) / 500, weights, *p_deeper)

    def doubted(self, chance: float) -> Self:
        """With this chance that the counts say nothing, so that the prior stands."""
        prior, edges = self.prior(), self._cumulative[0]
        return replace(self, mass=self.mass + chance * (np.diff(prior.below(edges)) - self.mass))

    @property
    def centres(self) -> FloatArray:
        return (np.arange(_CELLS) + 0.5) * self.cell

    @cached_property
    def _cumulative(self) -> tuple[FloatArray, FloatArray]:
        return np.linspace(0, _CELLS * self.cell, _CELLS + 1), np.concatenate(
            ([0.0], np.cumsum(self.mass))
        )

    def quantile(self, probability: FloatArray | float) -> FloatArray:
        edges, cumulative = self._cumulative
        return np.asarray(np.interp(probability, cumulative, edges))

    @cached_property
    def median(self) -> float:
        return float(self.quantile(0.5))

    def below(self, g2_zero: FloatArray) -> FloatArray:
        return np.asarray(np.interp(g2_zero, *self._cumulative))

    def p_below(self, line: float) -> float:
        return min(max(float(np.interp(line, *self._cumulative)), 0.0), 1.0)

    @property
    def interval(self) -> Interval:
        """The central 95%, or the lowest 95% where the posterior piles up against zero."""
        low, high, one_sided = self.quantile(np.array([0.025, 0.975, 0.95])).tolist()
        if self.p_dip < _PROVEN:  # the lower end is then that of a dip, should there be one
            low = float(self.quantile(0.003))
            return low * (low > SLIGHT_DEPTH), high
        return (0.0, one_sided) if one_sided < high - low else (low, high)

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

    def verdict(self, line: float, confidence: float, offset_is_known: bool) -> Verdict:
        if self.p_below(line) >= confidence:
            return "single"
        if self.p_below(line) > 1 - confidence:
            return "undecided"
        # A flat curve may come from stray light or a wrong window, so `multi` needs a dip.
        if self.p_dip >= min(confidence, _LIKELY if offset_is_known else 1):
            return "multi"
        if self.p_clear_dip > 1 - confidence or (
            0.05 < self.p_dip < 0.5 and self.p_below(_FAINT) > 0.025
        ):
            return "undecided"
        # Any dip is faint. It counts if it is likely, and takes g2 noticeably below 1.
        if self.p_dip >= 0.5 and self.median < 1 - SLIGHT_DEPTH:
            return "multi"
        share = _OVERLOOKED_IF_KNOWN if offset_is_known else _OVERLOOKED
        return "no_dip" if self.p_clear_dip <= share * (1 - confidence) else "undecided"
