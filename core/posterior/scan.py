"""The evidence for a dip at every delay and width, on a coarse grid.

Each dip is held against a flat level over ±8 τ1 around it, which bunching hardly disturbs.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from core.physics.dip import mean_decay
from core.physics.histogram import Histogram
from core.posterior.contrast import CENTRE_CELLS, cell_sizes, contrast
from core.posterior.prior import Prior
from core.support.arrays import FloatArray

DEPTH_EDGES = np.array([0, 0.1, 0.17, 0.25, 0.4, 0.55, 0.7, 0.85, 1])
_DEPTHS = (DEPTH_EDGES[:-1] + DEPTH_EDGES[1:]) / 2
_REACH_CELLS = 20


@dataclass(frozen=True)
class Candidate:
    offset_ns: float
    tau1_ns: float
    depth: float
    sigmas: float  # how far it lies below both of its sides


@dataclass(frozen=True, eq=False)
class Scan:
    """One column for each pair of a delay and a width."""

    offset_ns: FloatArray
    tau1_ns: FloatArray
    prior_mass: FloatArray
    sigmas: FloatArray
    log_ratio: FloatArray  # (depths, columns), of the likelihoods with and without the dip

    def best(self) -> Candidate:
        column = int((self.log_ratio.max(axis=0) + np.log(self.prior_mass + 1e-300)).argmax())
        return Candidate(
            float(self.offset_ns[column]),
            float(self.tau1_ns[column]),
            float(_DEPTHS[self.log_ratio[:, column].argmax()]),
            float(self.sigmas[column]),
        )

    def log_evidence(self, columns: np.ndarray, dispersion: float) -> FloatArray:
        """For each cell of depth, the log of its Bayes factor summed over these columns."""
        top = float(self.log_ratio.max(where=columns, initial=0.0)) / dispersion
        prior_mass = self.prior_mass * columns
        # A row at a time, as a window may have millions of columns.
        mass = np.array(
            [
                np.exp(np.clip(row / dispersion - top, -600, 0)) @ prior_mass
                for row in self.log_ratio
            ]
        )
        return np.asarray(top + np.log(mass * np.diff(DEPTH_EDGES) + 1e-300))


def scan(histogram: Histogram, prior: Prior) -> Scan:
    shortest, longest = np.array(prior.tau1_bounds_ns) / histogram.bin_ns
    sizes = cell_sizes(max(1, round(1.2 * shortest / CENTRE_CELLS)), longest / CENTRE_CELLS)
    scales = [(size, CENTRE_CELLS) for size in sizes]
    while sizes[0] == 1 and scales[0][1] > 2 * shortest:  # dips as narrow as a bin
        scales.insert(0, (1, scales[0][1] / 2))
    log_tau1 = np.log([size * cells * histogram.bin_ns for size, cells in scales])
    bounds = np.log(prior.tau1_bounds_ns)
    borders = np.clip((log_tau1[:-1] + log_tau1[1:]) / 2, *bounds)
    shares = prior.log_tau1_density(log_tau1) * np.diff([bounds[0], *borders, bounds[1]])
    parts = [
        _scan_scale(histogram, prior, size, cells, share)
        for (size, cells), share in zip(scales, shares / shares.sum(), strict=True)
    ]
    return Scan(*(np.concatenate(columns, axis=-1) for columns in zip(*parts, strict=True)))


def _scan_scale(
    histogram: Histogram, prior: Prior, size: int, tau1_cells: float, share: float
) -> tuple[FloatArray, ...]:
    centres_ns, counts, bins = histogram.cells(size)
    cell_ns = size * histogram.bin_ns
    padded = np.zeros((2, counts.size + 2 * _REACH_CELLS))
    padded[0, _REACH_CELLS:-_REACH_CELLS], padded[1, _REACH_CELLS:-_REACH_CELLS] = counts, bins
    windows = sliding_window_view(padded, 2 * _REACH_CELLS + 1, axis=1)
    sigmas = contrast(counts, bins).below
    if prior.known_offset_ns is None:
        mass = share * prior.offset_density(centres_ns, cell_ns) * bins * histogram.bin_ns
    else:
        at = [int(np.abs(centres_ns - prior.known_offset_ns).argmin())]
        windows, sigmas = windows[:, at], sigmas[at]
        centres_ns, mass = np.array([prior.known_offset_ns]), np.array([share])

    count_weights, bin_weights = _templates(tau1_cells)
    by_counts = count_weights @ np.ascontiguousarray(windows[0]).T
    all_bins, dip_bins = bin_weights @ np.ascontiguousarray(windows[1]).T
    lost = dip_bins / np.maximum(all_bins, 1)
    log_ratio = by_counts[1:] - by_counts[0] * np.log1p(-np.outer(_DEPTHS, lost))
    if prior.known_offset_ns is None:
        # The foot of a hill or of a wall is lower than its surroundings too, but on one side only.
        np.minimum(log_ratio, 3 + 2 * sigmas * np.abs(sigmas), out=log_ratio)
    return centres_ns, np.full(mass.size, tau1_cells * cell_ns), mass, sigmas, log_ratio


@lru_cache(maxsize=32)
def _templates(tau1_cells: float) -> tuple[FloatArray, FloatArray]:
    cells = np.arange(-_REACH_CELLS, _REACH_CELLS + 1.0)
    dip = mean_decay(cells - 0.5, cells + 0.5, tau1_cells)
    ones = np.ones(cells.size)
    return np.vstack((ones, np.log1p(-np.outer(_DEPTHS, dip)))), np.vstack((ones, dip))
