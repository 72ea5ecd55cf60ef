"""The evidence for a dip at every delay and width, on a coarse grid.

Each dip has the likeliest shape, and is held against a flat level over ±8 widths around it, which
bunching hardly disturbs.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numba import njit, uint64

from core.physics.histogram import Histogram
from core.posterior.contrast import CENTRE_CELLS, cell_sizes, contrast
from core.posterior.prior import Prior
from core.posterior.templates import DELAYS_WIDTHS, Templates
from core.support.arrays import BoolArray, FloatArray

DEPTH_EDGES = np.array([0, 0.1, 0.17, 0.25, 0.4, 0.55, 0.7, 0.85, 1])
DEPTHS = (DEPTH_EDGES[:-1] + DEPTH_EDGES[1:]) / 2
_REACH_CELLS = 20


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

    def best(self, expected: bool) -> Candidate:
        scores = self.log_ratio.max(axis=0) + np.log(self.prior_mass + 1e-300)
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
        terms = np.where(columns, self.log_ratio, 0.0) / dispersion
        top = max(float(terms.max()), 0.0)
        terms = np.exp(np.maximum(terms - top, -80).astype(np.float32))
        terms *= (self.prior_mass * columns).astype(np.float32)
        return terms * np.diff(DEPTH_EDGES).astype(np.float32)[:, None], top


def two_sided(log_ratio: FloatArray, sigmas: FloatArray) -> FloatArray:
    """The foot of a hill or of a wall is lower than its surroundings too, but on one side only."""
    return np.asarray(np.minimum(log_ratio, 3 + 2 * sigmas * np.abs(sigmas)))


def scan(histogram: Histogram, prior: Prior) -> Scan:
    shortest, longest = np.array(prior.width_bounds_ns) / histogram.bin_ns
    sizes = cell_sizes(max(1, round(1.2 * shortest / CENTRE_CELLS)), longest / CENTRE_CELLS)
    scales = [(size, CENTRE_CELLS) for size in sizes]
    while sizes[0] == 1 and scales[0][1] > max(2 * shortest, 0.01):  # dips as narrow as a bin
        scales.insert(0, (1, scales[0][1] / 2))
    log_widths = np.log([size * cells * histogram.bin_ns for size, cells in scales])
    fine = np.linspace(np.log(prior.width_bounds_ns[0]), np.log(prior.width_bounds_ns[1]), 200)
    nearest = np.searchsorted((log_widths[:-1] + log_widths[1:]) / 2, fine)
    shares = np.bincount(nearest, prior.width_density(fine), log_widths.size)
    parts = [
        _scan_scale(histogram, prior, size, cells, share)
        for (size, cells), share in zip(scales, shares / shares.sum(), strict=True)
    ]
    offset_ns, width_ns, mass, sigmas, log_ratio, expected = (
        np.concatenate(columns, axis=-1) for columns in zip(*parts, strict=True)
    )
    capped = two_sided(log_ratio, sigmas)
    capped[:, expected] = log_ratio[:, expected]
    return Scan(offset_ns, width_ns, mass, sigmas, capped, expected)


def _scan_scale(
    histogram: Histogram, prior: Prior, size: int, width_cells: float, share: float
) -> tuple[np.ndarray, ...]:
    """A column for each cell, and a last one for the expected zero delay."""
    centres_ns, counts, bins = histogram.cells(size)
    log_ratio = _log_ratios(counts, bins, *_template(prior.templates, width_cells))
    columns = np.empty((4, counts.size + 1))
    columns[0, :-1], columns[1] = centres_ns, width_cells * size * histogram.bin_ns
    columns[2, :-1] = share * prior.anywhere_per_ns * histogram.bin_ns * bins
    columns[3, :-1] = contrast(counts, bins).below
    zero_ns = prior.zero.offset_ns if prior.zero else centres_ns[0]
    at = int(np.abs(centres_ns - zero_ns).argmin())
    mass = share * prior.zero.probability if prior.zero else 0.0
    columns[:, -1], log_ratio[:, -1] = (
        (zero_ns, columns[1, 0], mass, columns[3, at]),
        log_ratio[:, at],
    )
    return *columns, log_ratio, np.arange(counts.size + 1) == counts.size


@lru_cache(maxsize=32)
def _template(templates: Templates, width_cells: float) -> tuple[FloatArray, FloatArray]:
    edges = (np.arange(-_REACH_CELLS, _REACH_CELLS + 2) - 0.5) / width_cells
    area = np.sign(edges) * np.interp(np.abs(edges), DELAYS_WIDTHS, templates.table[1, :, 1])
    dip = np.diff(area) * width_cells
    return dip, np.log1p(-np.outer(DEPTHS, dip))


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _log_ratios(
    counts: FloatArray, bins: FloatArray, dip: FloatArray, logs: FloatArray
) -> FloatArray:
    """(depths, cells + 1), with the level integrated out."""
    size, depths = counts.size, len(logs)
    padded = np.zeros((2, size + 2 * _REACH_CELLS))
    for i in range(size):
        padded[0, i + _REACH_CELLS], padded[1, i + _REACH_CELLS] = counts[i], bins[i]
    found, sums = np.zeros((depths, size + 1)), np.zeros((3, size))
    for tap in range(dip.size):
        held, width, share = padded[0, tap:], padded[1, tap:], dip[tap]
        for i in range(size):
            sums[0, i] += held[uint64(i)]
        for i in range(size):
            sums[1, i] += width[uint64(i)]
        for i in range(size):
            sums[2, i] += share * width[uint64(i)]
        for depth in range(depths):
            row, log = found[depth], logs[depth, tap]
            for i in range(size):
                row[i] += log * held[uint64(i)]
    for depth in range(depths):
        lost, log = -1.0, 0.0
        for i in range(size):
            here = sums[2, i] / max(sums[1, i], 1.0)
            if here != lost:  # it seldom changes
                lost, log = here, np.log1p(-DEPTHS[depth] * here)
            found[depth, i] -= sums[0, i] * log
    return found
