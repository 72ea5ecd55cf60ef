"""The evidence for a dip at every delay and width, on a coarse grid.

Each dip has the likeliest shape, and is held against a flat level over ±8 widths around it, which
bunching hardly disturbs.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numba import njit, uint64
from numpy.lib.stride_tricks import sliding_window_view

from core.physics.histogram import Histogram
from core.posterior.contrast import CENTRE_CELLS, Contrasts
from core.posterior.prior import Prior
from core.posterior.templates import DELAYS_WIDTHS, Templates
from core.support.arrays import BoolArray, FloatArray, IntArray

DEPTH_EDGES = np.array([0, 0.1, 0.17, 0.25, 0.4, 0.55, 0.7, 0.85, 1])
DEPTHS = (DEPTH_EDGES[:-1] + DEPTH_EDGES[1:]) / 2
_DEPTH_SHARES = np.diff(DEPTH_EDGES).astype(np.float32)[:, None]
_REACH_CELLS, _TILE = 20, 256
_ONE_SIDED_NATS = 3.0
_NOTCH_DEPTH = 0.6  # a start for the fit, since the counts give only depth times width


@dataclass(frozen=True)
class Candidate:
    offset_ns: float
    width_ns: float
    depth: float
    sigmas: float  # how far it lies below both of its sides
    log_evidence: float = 0.0  # of all candidates of its kind, with their prior


@dataclass(frozen=True, eq=False)
class Scan:
    """One column for each pair of a delay and a width."""

    offset_ns: FloatArray
    width_ns: FloatArray
    prior_mass: FloatArray
    sigmas: FloatArray
    log_ratio: FloatArray  # (depths, columns), of the likelihoods with and without the dip
    expected: BoolArray  # whether the column stands for the expected zero delay

    @cached_property
    def _highest(self) -> FloatArray:
        return np.asarray(self.log_ratio.max(axis=0))

    def best(self, expected: bool) -> Candidate:
        scores = self._highest + np.log(self.prior_mass + 1e-300)
        scores[self.expected != expected] = -np.inf
        column = int(scores.argmax())
        return Candidate(
            float(self.offset_ns[column]),
            float(self.width_ns[column]),
            float(DEPTHS[self.log_ratio[:, column].argmax()]),
            float(self.sigmas[column]),
            float(scores[column]),
        )

    def evidence(self, columns: BoolArray, dispersion: float) -> tuple[FloatArray, float]:
        """(depths, columns): prior times Bayes factor, zero in the others; and ln of their unit."""
        top = float(self._highest.max(where=columns, initial=0.0))
        terms = np.subtract(self.log_ratio, top, dtype=np.float32)
        terms /= dispersion
        np.exp(np.clip(terms, -50, 0, out=terms), out=terms)
        terms *= (self.prior_mass * columns).astype(np.float32)
        terms *= _DEPTH_SHARES
        return terms, top / dispersion


def two_sided(log_ratio: FloatArray, sigmas: FloatArray) -> FloatArray:
    """The foot of a hill or of a wall is lower than its surroundings too, but on one side only."""
    return np.asarray(np.minimum(log_ratio, _ONE_SIDED_NATS + 2 * sigmas * np.abs(sigmas)))


def notch(histogram: Histogram) -> list[Candidate]:
    """The one or two bins that lie lowest under both their neighbours, if any do.

    On a hill of bunching these may still stand above the far flanks that the scan compares with.
    """
    roots = np.where(histogram.usable, np.sqrt(histogram.counts + 0.375), np.nan)
    found = []
    for bins in range(1, min(3, roots.size - 1)):
        runs = sliding_window_view(roots, bins + 2)
        inside, sides = runs[:, 1:-1].mean(axis=1), np.minimum(runs[:, 0], runs[:, -1])
        sigmas = np.nan_to_num(2 * (sides - inside) / np.sqrt(1 + 1 / bins))
        if sigmas[at := int(sigmas.argmax())] > 0:
            lost_ns = bins * histogram.bin_ns * float(1 - (inside[at] / sides[at]) ** 2)
            offset_ns = float(histogram.tau_ns[at + 1 : at + 1 + bins].mean())
            found.append(
                Candidate(offset_ns, lost_ns / (2 * _NOTCH_DEPTH), _NOTCH_DEPTH, float(sigmas[at]))
            )
    return sorted(found, key=lambda each: each.sigmas)[-1:]


def scan(cells: Contrasts, prior: Prior) -> Scan:
    bin_ns = cells.histogram.bin_ns
    scales, widths = _scales(
        tuple(cells.sizes.tolist()), *(np.array(prior.width_bounds_ns) / bin_ns)
    )
    widths_ns = widths * cells.sizes[scales] * bin_ns
    fine = np.linspace(np.log(prior.width_bounds_ns[0]), np.log(prior.width_bounds_ns[1]), 200)
    nearest = np.searchsorted(np.log(widths_ns[:-1] * widths_ns[1:]) / 2, fine)
    shares = np.bincount(nearest, prior.width_density(fine), scales.size)
    shares = shares / shares.sum()

    firsts, lengths = cells.starts[scales], np.diff(cells.starts)[scales]
    templates = np.array([_template(prior.templates, width) for width in widths.tolist()])
    # After a column for each cell come those of the expected zero delay, one for each width.
    zero_ns = prior.zero.offset_ns if prior.zero else cells.centres_ns[0]
    zero_bins = (zero_ns - cells.centres_ns[0]) / bin_ns + 0.5
    at_zero = np.clip(zero_bins // cells.sizes[scales], 0, lengths - 1).astype(np.int64)
    log_ratio, which = _log_ratios(
        cells.counts, cells.bins, cells.below, firsts, lengths, at_zero, templates
    )
    expected = np.arange(which.size) >= which.size - scales.size
    mass = (
        np.repeat(shares * (prior.anywhere_per_ns * bin_ns), lengths) * cells.bins[which[~expected]]
    )
    return Scan(
        np.where(expected, zero_ns, cells.centres_ns[which]),
        np.append(np.repeat(widths_ns, lengths), widths_ns),
        np.append(mass, shares * (prior.zero.probability if prior.zero else 0.0)),
        cells.below[which],
        log_ratio,
        expected,
    )


@lru_cache(maxsize=32)
def _scales(sizes: tuple[int, ...], shortest: float, longest: float) -> tuple[IntArray, FloatArray]:
    """For each width between these, in bins: which size of cell to use, and the width in cells."""
    scales = [i for i, size in enumerate(sizes) if shortest / 1.1 <= size * CENTRE_CELLS <= longest]
    scales = scales or [0]
    widths = [CENTRE_CELLS] * len(scales)
    while scales[0] == 0 and widths[0] > max(2 * shortest, 0.01):  # dips as narrow as a bin
        scales, widths = [0, *scales], [widths[0] / 2, *widths]
    return np.array(scales), np.array(widths)


@lru_cache(maxsize=32)
def _template(templates: Templates, width_cells: float) -> FloatArray:
    """From the centre outwards: ln(1 − depth·dip) for each depth, and then the dip itself."""
    edges = (np.arange(_REACH_CELLS + 2) - 0.5) / width_cells
    area = np.sign(edges) * np.interp(np.abs(edges), DELAYS_WIDTHS, templates.table[1, :, 1])
    dip = np.diff(area) * width_cells
    return np.vstack((np.log1p(-np.outer(DEPTHS, dip)), dip))


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _log_ratios(
    counts: FloatArray,
    bins: FloatArray,
    sigmas: FloatArray,
    firsts: IntArray,
    lengths: IntArray,
    at_zero: IntArray,
    templates: FloatArray,
) -> tuple[FloatArray, IntArray]:
    """(depths, columns), with the level integrated out; and the cell of each column."""
    columns, depths = lengths.sum() + lengths.size, DEPTHS.size
    found, which = np.empty((depths, columns)), np.empty(columns, np.int64)
    # A tile of cells at a time, so that its sums stay in the processor's first cache.
    padded, pairs = np.empty((2, _TILE + 2 * _REACH_CELLS)), np.empty(_TILE)
    sums, logs, lost = np.empty((depths + 3, _TILE)), np.zeros(depths), 0.0
    column = 0
    for scale in range(lengths.size):
        for start in range(0, lengths[scale], _TILE):
            size, first = min(_TILE, lengths[scale] - start), firsts[scale] + start
            for i in range(size + 2 * _REACH_CELLS):
                is_inside = 0 <= start + i - _REACH_CELLS < lengths[scale]
                padded[0, i] = counts[first + i - _REACH_CELLS] if is_inside else 0.0
                padded[1, i] = bins[first + i - _REACH_CELLS] if is_inside else 0.0
            sums[:] = 0
            for tap in range(_REACH_CELLS + 1):
                left, right = uint64(_REACH_CELLS - tap), uint64(_REACH_CELLS + tap)
                half, share = 1.0 if tap else 0.5, templates[scale, depths, tap]
                for i in range(size):
                    pairs[i] = half * (padded[0, left + uint64(i)] + padded[0, right + uint64(i)])
                    width = half * (padded[1, left + uint64(i)] + padded[1, right + uint64(i)])
                    sums[depths, i] += pairs[i]
                    sums[depths + 1, i] += width
                    sums[depths + 2, i] += share * width
                for depth in range(depths):
                    row, log = sums[depth], templates[scale, depth, tap]
                    for i in range(size):
                        row[i] += log * pairs[i]
            for i in range(size):
                here = sums[depths + 2, i] / max(sums[depths + 1, i], 1.0)
                if here != lost:  # it seldom changes
                    lost = here
                    for depth in range(depths):
                        logs[depth] = np.log1p(-DEPTHS[depth] * lost)
                which[column] = first + i
                most = _ONE_SIDED_NATS + 2 * sigmas[first + i] * abs(sigmas[first + i])
                for depth in range(depths):
                    sums[depth, i] -= sums[depths, i] * logs[depth]
                    found[depth, column] = min(sums[depth, i], most)
                if start + i == at_zero[scale]:
                    which[columns - lengths.size + scale] = first + i
                    for depth in range(depths):
                        found[depth, columns - lengths.size + scale] = sums[depth, i]
                column += 1
    return found, which
