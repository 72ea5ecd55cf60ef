"""One summed histogram with its mask, and how its bins are merged around a dip."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from core.measurement import MIN_BINS, bin_width_ns
from core.results import ExcludedSpan
from core.support.arrays import BoolArray, FloatArray

# Far from the dip g2 changes slowly, so a group may be this fraction of its distance wide.
_GROWTH = 0.14


@dataclass(frozen=True, eq=False)
class Groups:
    """Adjoining runs of bins, summed. Sums of Poisson counts are Poisson, so nothing is lost."""

    edges_ns: FloatArray
    bins: FloatArray  # zero for a run that is left out
    counts: FloatArray

    @cached_property
    def middles_ns(self) -> FloatArray:
        return (self.edges_ns[:-1] + self.edges_ns[1:]) / 2

    def tempered(self, dispersion: FloatArray | float) -> Self:
        """The same data, worth `dispersion` times fewer counts."""
        return replace(self, counts=self.counts / dispersion, bins=self.bins / dispersion)


@dataclass(frozen=True, eq=False)
class Histogram:
    tau_ns: FloatArray
    counts: FloatArray
    excluded: tuple[ExcludedSpan, ...] = ()
    weights: FloatArray | float = 1.0  # how many bins of steady light each one is worth

    @cached_property
    def bin_ns(self) -> float:
        return bin_width_ns(self.tau_ns)

    @cached_property
    def usable(self) -> BoolArray:
        return usable_bins(self.tau_ns, self.excluded)

    @cached_property
    def running_counts(self) -> FloatArray:
        """The usable counts before each bin edge."""
        return np.concatenate(([0.0], np.cumsum(self.counts * self.usable)))

    @cached_property
    def running_bins(self) -> FloatArray:
        return np.concatenate(([0.0], np.cumsum(self.usable * self.weights)))

    @cached_property
    def extent(self) -> tuple[int, int]:
        """The first usable bin, and one past the last."""
        return int(self.usable.argmax()), self.usable.size - int(self.usable[::-1].argmax())

    @property
    def extent_ns(self) -> tuple[float, float]:
        first, stop = self.extent
        return float(self.edge_ns(first)), float(self.edge_ns(stop))

    @property
    def total(self) -> float:
        return float(self.running_counts[-1])

    @property
    def mean(self) -> float:
        return self.total / max(float(self.running_bins[-1]), 1.0)

    def edge_ns(self, index: np.ndarray | float) -> FloatArray:
        return np.asarray(self.tau_ns[0] + (index - 0.5) * self.bin_ns)

    def span(self, first: int, stop: int, reason: str) -> ExcludedSpan:
        first, stop = max(first, 0), min(stop, self.tau_ns.size)
        return ExcludedSpan(float(self.edge_ns(first)), float(self.edge_ns(stop)), reason)

    def without(self, spans: list[ExcludedSpan]) -> Self:
        """These spans left out as well, unless that would leave nothing to judge."""
        masked = replace(self, excluded=(*self.excluded, *spans))
        return masked if spans and masked.total > 0 and masked.usable.sum() >= MIN_BINS else self

    def groups(self, centre_ns: float, finest_ns: float) -> Groups:
        """Groups that are `finest_ns` wide around `centre_ns`, and wider with distance."""
        size = self.tau_ns.size
        centre = round((centre_ns - self.tau_ns[0]) / self.bin_ns + 0.49)
        width = max(1, round(finest_ns / self.bin_ns))
        even = width * np.arange(round(1 / _GROWTH) + 1)
        reach = max(centre, size - centre, even[-1])
        growing = even[-1] * (1 + _GROWTH) ** np.arange(np.log(reach / even[-1]) / _GROWTH * 1.2)
        distances = np.concatenate((even, np.rint(growing))).astype(np.int64)
        mask_edges = np.flatnonzero(np.diff(self.usable)) + 1
        edges = np.concatenate((centre - distances, centre + distances, mask_edges, [0, size]))
        edges = np.unique(np.clip(edges, 0, size))
        bins, counts = np.diff(self.running_bins[edges]), np.diff(self.running_counts[edges])
        return Groups(self.edge_ns(edges), bins, counts)


def usable_bins(tau_ns: FloatArray, excluded: tuple[ExcludedSpan, ...]) -> BoolArray:
    usable = np.ones(tau_ns.size, dtype=bool)
    for span in excluded:
        first, stop = np.searchsorted(tau_ns, (span.start_ns, span.stop_ns))
        usable[first:stop] = False
    return usable
