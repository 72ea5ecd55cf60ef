"""The test of a fitted curve against the counts."""

import numpy as np
from scipy.special import chdtrc

from core.physics.histogram import Groups
from core.posterior.curve import DipCurve
from core.posterior.finding import Misfit
from core.support.arrays import FloatArray, IntArray

_SIGNIFICANT_P = 1e-3
_FITTED_PARAMETERS = 4
_MIN_EXPECTED_COUNTS = 5.0
_BAND_EDGES = np.array([-6, -3.2, -1.6, 0, 1.6, 3.2, 6])  # in widths of the dip
_LOPSIDED_CHI2 = 14.0  # chance gives that once in 2,000 curves


def pooled_terms(counts: FloatArray, expected: FloatArray) -> tuple[FloatArray, IntArray]:
    """The terms of χ², and each value's term. Each needs a few counts, so some are pooled."""
    before = (np.cumsum(expected) - expected) // _MIN_EXPECTED_COUNTS
    pool = np.concatenate(([0], np.cumsum(before[1:] > before[:-1])))
    return np.bincount(pool, counts - expected) ** 2 / (np.bincount(pool, expected) + 0.5), pool


def reduced_chi2(terms: FloatArray) -> float:
    return float(terms.sum()) / max(terms.size - _FITTED_PARAMETERS, 1)


def misfit(groups: Groups, curve: DipCurve) -> Misfit:
    """`curve` is in counts a bin, and so are the bottoms that it gives."""
    expected = groups.bins * curve.between(groups.edges_ns)
    distance_ns = np.where(groups.bins > 0, np.abs(groups.middles_ns - curve.offset_ns), np.inf)
    terms, pool = pooled_terms(groups.counts, expected)
    chi2 = reduced_chi2(terms)
    is_poor = chdtrc(max(terms.size - _FITTED_PARAMETERS, 1), terms.sum()) < _SIGNIFICANT_P

    around = np.bincount(pool, distance_ns < max(10 * curve.width_ns, 4 * curve.bin_ns)) > 0
    rms = 0.0
    if around.any() and chdtrc(around.sum(), terms[around].sum()) < _SIGNIFICANT_P:
        scale = (np.bincount(pool, groups.bins) * max(curve.plateau, 1e-12))[around]
        weights = scale**2 / (np.bincount(pool, expected)[around] + 0.5)
        rms = float(np.sqrt((terms[around] - 1).sum() / weights.sum()))

    rms = max(rms, _lopsidedness(groups, expected, curve))

    bottom = distance_ns <= max(0.25 * curve.width_ns, distance_ns.min() * 1.01)
    excess = float((groups.counts - expected)[bottom].sum())
    # Shrunk towards nothing unless it stands out from the shot noise.
    kept = max(1 - 6 * (expected[bottom].sum() + 1) / max(excess**2, 1e-12), 0)
    bins = float(groups.bins[bottom].sum())
    measured = float(groups.counts[bottom].sum()) / bins
    return Misfit(chi2, max(chi2, 1.0) if is_poor else 1.0, rms, kept * excess / bins, measured)


def _lopsidedness(groups: Groups, expected: FloatArray, curve: DipCurve) -> float:
    """By what share of the plateau the dip's sides differ, if significantly. g2 is even."""
    from_zero = (groups.middles_ns - curve.offset_ns) / curve.width_ns
    bands = np.searchsorted(_BAND_EDGES, from_zero)
    excess, held, bins = (
        np.bincount(bands, values, _BAND_EDGES.size + 1)[1:-1]
        for values in (groups.counts - expected, expected, groups.bins)
    )
    scale = np.maximum(bins, 1e-9) * max(curve.plateau, 1e-12)
    differences, variances = excess / scale, (held + 1) / scale**2
    differences, variances = differences - differences[::-1], variances + variances[::-1]
    worst = int((differences**2 / variances).argmax())
    return float(abs(differences[worst])) * (
        differences[worst] ** 2 > _LOPSIDED_CHI2 * variances[worst]
    )
