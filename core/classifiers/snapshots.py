"""What the classifiers read from the study's snapshots, as the paper's authors read it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from core.classifiers.protocol import Features
from core.classifiers.scope import LEAST_EXPECTED_G2
from core.physics.fitting import FitLimits, Fits, Points, dip_amplitude, fit_curves
from core.physics.folding import Cells
from core.simulation.population import Population
from core.simulation.protocols import BIN_NS, FAR_BINS, TAU_NS
from core.support.arrays import BoolArray, FloatArray, IntArray

# Single bins to 3 ns and 3% wide beyond, which moves a fit's χ² by far less than its noise.
CELLS = Cells.over(TAU_NS, finest_ns=0.01, growth=0.03)

_, _DELAY_NS, _SPREAD_NS2 = CELLS.geometry(np.ones(TAU_NS.size, dtype=np.bool_))
_STARTS = ((0.6, 0.4), (0.0, 1.0), (1.0, 0.0))
_LEAST_BASELINE_COUNTS = 5
_DIP_REACH_LIFETIMES = 20

_CENTRE, _FINE_BINS, _COARSE_CELLS = TAU_NS.size // 2, 100, 15
_FEATURE_EDGES = {
    "two-tier": np.concatenate(
        [
            np.linspace(0, _CENTRE - _FINE_BINS, _COARSE_CELLS, endpoint=False),
            np.arange(_CENTRE - _FINE_BINS, _CENTRE + _FINE_BINS + 1),
            np.linspace(_CENTRE + _FINE_BINS + 1, TAU_NS.size, _COARSE_CELLS + 1),
        ]
    ),
    "uniform": np.linspace(0, TAU_NS.size, 2 * (_FINE_BINS + _COARSE_CELLS + 1)),
}


@dataclass(frozen=True, eq=False)
class Snapshots:
    """One dataset of the study. Whatever is read from too few counts is NaN."""

    counts: IntArray  # (iterations, bins) so far
    population: Population
    step_baseline: float  # uncorrelated pairs a bin from one iteration to the next
    published: bool = False
    features: Features = "two-tier"

    @cached_property
    def limits(self) -> FitLimits:
        """The authors' model under the published protocol, and Eq. 1 under the physical one."""
        if self.published:
            return replace(self._widest_limits, plateau=(1.0, 1.0))
        return replace(self._widest_limits, bunching=(0.0, 0.0))

    @cached_property
    def baselines(self) -> FloatArray:
        """The counts a bin that stand for g2 = 1."""
        return self._normalisers(_mean_counts(self.counts, self._flat_bins))

    @cached_property
    def fits(self) -> Fits:
        return self._fit(self.counts, self.baselines, self.limits)

    def last_fit(self, all_free: bool = False) -> Fits:
        """The last iteration alone, with the protocol's model or with all five parameters."""
        limits = self._widest_limits if all_free else self.limits
        return self._fit(self.counts[-1:], self.baselines[-1:], limits)

    def increment_g2(self, tau1_ns: float) -> FloatArray:
        """(iterations,): each increment's g2(0), with τ1 fixed.

        Under a high plateau, another emitter's τ1 would shift g2(0) by more than the classes
        differ. There the dataset's own fit so far gives τ1 and the weights, as for a real file.
        """
        delay_ns, counts, flat = self._increments
        if self.population.plateau_range is None:
            shapes, variance = np.exp(-delay_ns / tau1_ns), np.maximum(counts, 1.0)
        else:
            shapes = np.exp(-delay_ns / self.fits.tau1_ns[:, None])
            variance = np.maximum(self.fits.curves(delay_ns), LEAST_EXPECTED_G2)
        depth = dip_amplitude(flat[:, None] - counts, 1 / variance, shapes)
        return (flat - depth) / self._normalisers(flat, cumulative=False)

    def shape(self) -> NDArray[np.float16]:
        """(iterations, features): the normalised histogram, averaged between fixed edges."""
        edges = np.rint(_FEATURE_EDGES[self.features]).astype(np.int64)
        means = np.add.reduceat(self.counts, edges[:-1], axis=1) / np.diff(edges)
        g2 = means / self._normalisers(_mean_counts(self.counts, FAR_BINS))[:, None]
        # Three digits are far below the shot noise, and halve what has to be kept.
        return g2.astype(np.float16)

    @cached_property
    def _increments(self) -> tuple[FloatArray, IntArray, FloatArray]:
        """|τ| near the dip, each increment's counts there, and its mean in the flat part."""
        increments = np.diff(self.counts, axis=0, prepend=0)
        near = np.abs(TAU_NS) < _DIP_REACH_LIFETIMES * self.limits.tau1_ns[1]
        return np.abs(TAU_NS[near]), increments[:, near], _mean_counts(increments, self._flat_bins)

    @cached_property
    def _widest_limits(self) -> FitLimits:
        """The authors' limits for their population, and the like for any other."""
        population = self.population
        height = max(1.0, *(population.plateau_range or (1.0, 1.0)))
        shortest_ns, longest_ns = population.tau1_range_ns
        return FitLimits(
            plateau=(0.0, 2 * height),
            dip=(0.0, 1.5 * height),
            tau1_ns=(shortest_ns / 5, longest_ns),
            bunching=(0.0, 1.0),
            tau2_ns=population.tau2_range_ns,
        )

    @cached_property
    def _flat_bins(self) -> BoolArray:
        """Beyond 10 ns for the paper's lifetimes, and further out for longer ones."""
        start_ns = np.clip(self.population.tau1_range_ns[1] * 10 / 1.5, 10, 80)
        return np.abs(TAU_NS) > start_ns - BIN_NS / 2

    def _normalisers(self, flat: FloatArray, cumulative: bool = True) -> FloatArray:
        """The flat part's own level, unless it stands on a plateau and the rates are needed."""
        if self.population.plateau_range is None:
            return flat
        steps = np.arange(1, flat.size + 1) if cumulative else 1
        return np.where(np.isnan(flat), np.nan, steps * self.step_baseline)

    @staticmethod
    def _fit(snapshots: IntArray, baselines: FloatArray, limits: FitLimits) -> Fits:
        """Each bin has the weight of σ = √max(C, 1) / baseline, before it joins its cell."""
        read = ~np.isnan(baselines)
        scale = np.where(read, baselines, 1.0)[:, None]
        weight = CELLS.sum(1 / np.maximum(snapshots, 1))
        g2 = CELLS.sum(snapshots > 0) / weight / scale  # since C / max(C, 1) is 0 or 1
        fits = fit_curves(Points(_DELAY_NS, _SPREAD_NS2, g2, weight * scale**2), limits, _STARTS)
        fits.dip[~read] = fits.tau1_ns[~read] = np.nan
        return fits


def _mean_counts(histograms: IntArray, bins: BoolArray) -> FloatArray:
    total = histograms @ bins.astype(np.int64)
    return np.where(total >= _LEAST_BASELINE_COUNTS, total / bins.sum(), np.nan)
