"""The running sum of a measurement's increments, in memory that does not grow with their number."""

from dataclasses import dataclass

import numpy as np

from core.posterior import snapshots
from core.support.arrays import FloatArray, IntArray

_SECTIONS = 24
# A step can still turn out to be an outlier, or not to be one, until this many have followed it.
_OPEN_STEPS = 32
_SETTLED_BLOCKS = 12
# Steps without rates are taken to bunch as the others do, to within this fraction.
_BUNCHING_CHANGE = 0.15


@dataclass(frozen=True, eq=False)
class Stretch:
    """The kept counts of one or more successive steps."""

    counts: FloatArray
    sections: FloatArray  # the same, in a few wide stretches of delay
    duration_s: float  # NaN where unknown
    baseline: float  # counts a bin that stand for g2 = 1, of the steps that have one
    rated_counts: float  # the counts of those steps
    total: float

    def __add__(self, other: "Stretch") -> "Stretch":
        return Stretch(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    @property
    def is_rated(self) -> bool:
        return self.baseline > 0 and self.rated_counts == self.total


@dataclass(frozen=True, eq=False)
class Totals:
    """All that is known after one step. Nothing in it depends on a later one."""

    counts: FloatArray
    stretches: tuple[Stretch, ...]  # that add up to `counts`
    time_s: float | None
    outliers: tuple[int, ...]
    left_out: bool  # whether the last step is one

    def baseline(self) -> tuple[float | None, float]:
        """Counts a bin at g2 = 1, and its relative doubt from the steps that lack their rates."""
        baseline = sum(stretch.baseline for stretch in self.stretches)
        rated = sum(stretch.rated_counts for stretch in self.stretches)
        total = sum(stretch.total for stretch in self.stretches)
        if baseline <= 0 or rated < min(total, 20):
            return None, 0.0
        lacking = 1 - rated / total if total else 0.0
        doubt = np.sqrt(lacking / max(rated, 1) + (lacking * _BUNCHING_CHANGE) ** 2)
        return baseline / (1 - lacking), float(doubt)


class Ledger:
    def __init__(self, bins: int) -> None:
        self._section_starts = np.unique(np.arange(_SECTIONS) * bins // _SECTIONS)
        self._open: list[Stretch] = []
        self._is_odd = np.zeros(0, dtype=bool)
        self._has_peak: list[bool] = []  # of the open steps, as each was found on arrival
        self._kept = np.zeros(bins)
        self._settled: list[Stretch] = []
        self._settled_outliers: tuple[int, ...] = ()
        self._settled_steps = 0
        self._sum = np.zeros(bins)  # of all steps but the settled outliers
        self._time_s = 0.0

    def add(self, counts: IntArray, duration_s: float | None, baseline: float | None) -> Totals:
        """`baseline` is the counts a bin that stand for g2 = 1 in this increment."""
        if len(self._open) == _OPEN_STEPS:
            self._settle()
        held = counts.astype(np.float64)
        total, span_s = float(held.sum()), np.nan if duration_s is None else duration_s
        sections = np.add.reduceat(held, self._section_starts)
        self._open.append(
            Stretch(held, sections, span_s, baseline or 0.0, total * bool(baseline), total)
        )
        # A peak that keeps coming is a change in the light, and no burst.
        is_rare = sum(self._has_peak) + 1 <= max(len(self._open) / 3, 1)
        self._has_peak.append(is_rare and snapshots.has_new_peak(held, self._kept))
        self._sum += held
        self._time_s += span_s

        exposures = np.array([step.duration_s for step in self._open])
        if all(step.is_rated for step in self._open):
            exposures = np.array([step.baseline for step in self._open])
        self._is_odd = snapshots.outliers(
            np.array([step.sections for step in self._open]),
            np.ones(exposures.size) if np.isnan(exposures).any() else exposures,
            sum((block.sections for block in self._settled), np.zeros(sections.size)),
            np.array(self._has_peak),
        )
        odd = np.flatnonzero(self._is_odd).tolist()
        kept = (step for step, is_odd in zip(self._open, self._is_odd, strict=True) if not is_odd)
        self._kept = self._sum - sum(self._open[index].counts for index in odd)
        return Totals(
            self._kept,
            (*self._settled, *kept),
            None if np.isnan(self._time_s) else self._time_s,
            self._settled_outliers + tuple(self._settled_steps + index for index in odd),
            bool(self._is_odd[-1]),
        )

    def _settle(self) -> None:
        oldest = self._open.pop(0)
        del self._has_peak[0]
        if self._is_odd[0]:
            self._sum -= oldest.counts
            self._settled_outliers += (self._settled_steps,)
        else:
            self._settled.append(oldest)
        self._settled_steps += 1
        if len(self._settled) > _SETTLED_BLOCKS:
            totals = np.array([block.total for block in self._settled])
            at = int((totals[:-1] + totals[1:]).argmin())
            self._settled[at : at + 2] = [self._settled[at] + self._settled[at + 1]]
