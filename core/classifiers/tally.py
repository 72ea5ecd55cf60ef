"""A prepared measurement, folded step by step into cells that do not depend on its binning."""

from dataclasses import dataclass

import numpy as np

from core.classifiers.series import Series
from core.physics.folding import Cells
from core.support.arrays import BoolArray, FloatArray

_CELL_GROWTH = 0.12
# Small steps are gathered into one increment until it adds this much to what came before.
_INCREMENT_GROWTH = 0.3


@dataclass(frozen=True, eq=False)
class Tally:
    """The first five fields are (steps, cells), the others (steps,)."""

    counts: FloatArray  # so far
    exposure: FloatArray  # the counts so far that stand for g2 = 1; zero where no bin is usable
    delay_ns: FloatArray  # the mean of |τ| in each cell
    spread_ns2: FloatArray  # and its variance
    increment_counts: FloatArray  # since the last increment was completed
    increment_share: FloatArray  # that increment's share of the exposure
    completes: BoolArray  # whether this step completes it
    baselines: FloatArray  # counts a bin so far that stand for g2 = 1

    @property
    def g2(self) -> FloatArray:
        return self.counts / np.maximum(self.exposure, 1e-100)


def tally(series: Series, finest_ns: float, reach_ns: float) -> Tally:
    """Fold the bins within `reach_ns` of zero delay, of which there must be some."""
    near = slice(*np.searchsorted(series.tau_ns, [-reach_ns, reach_ns]))
    cells = Cells.over(series.tau_ns[near], finest_ns, _CELL_GROWTH)
    baselines = np.maximum(series.baselines.cumsum(), 0.0)
    steps, usable = baselines.size, series.usable[:, near]
    counts, bins, delay_ns, spread_ns2, increments = np.empty((5, steps, cells.starts.size))
    shares, completes = np.zeros(steps), np.zeros(steps, dtype=np.bool_)

    total, completed, completed_baseline = *np.zeros((2, usable.shape[1])), 0.0
    for step, baseline in enumerate(baselines):
        if not step or not np.array_equal(usable[step], usable[step - 1]):
            geometry = cells.geometry(usable[step], series.bin_ns)
        bins[step], delay_ns[step], spread_ns2[step] = geometry
        total = total + series.increments[step, near]
        counts[step], increments[step] = cells.sum(usable[step] * [total, total - completed])
        if baseline > completed_baseline:
            shares[step] = 1 - completed_baseline / baseline
        if baseline > (1 + _INCREMENT_GROWTH) * completed_baseline:
            completes[step], completed, completed_baseline = True, total, baseline
    exposure = bins * baselines[:, None]
    return Tally(counts, exposure, delay_ns, spread_ns2, increments, shares, completes, baselines)
