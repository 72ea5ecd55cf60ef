"""The test of a fitted curve against the counts."""

import numpy as np
from scipy.special import chdtrc

from core.physics.histogram import Groups
from core.posterior.curve import DipCurve
from core.posterior.finding import Misfit
from core.posterior.prior import normal
from core.support.arrays import FloatArray, IntArray

_SIGNIFICANT_P = 1e-3
_FITTED_PARAMETERS = 4
_MIN_EXPECTED_COUNTS = 5.0
_BAND_EDGES = np.array([-6, -3.2, -1.6, 0, 1.6, 3.2, 6])  # in widths of the dip
_LOPSIDED_CHI2 = 14.0  # chance gives that once in 2,000 curves
# Pick-up between cables swings both ways. It is this likely, and lifts one side of its dip by about
# this share of the depth. The sides of a true dip may differ a little too.
_P_RINGING, _SWING, _SWING_SD, _TRUE_SIDES_SD = 0.003, 0.6, 0.2, 0.05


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
    # Fast bunching may have a plateau far above anything that the curve reaches.
    height = max(min(curve.plateau, (expected / np.maximum(groups.bins, 1)).max()), 1e-12)
    rms = 0.0
    if around.any() and chdtrc(around.sum(), terms[around].sum()) < _SIGNIFICANT_P:
        scale = (np.bincount(pool, groups.bins) * height)[around]
        weights = scale**2 / (np.bincount(pool, expected)[around] + 0.5)
        rms = float(np.sqrt((terms[around] - 1).sum() / weights.sum()))

    differences, variances = _sides(groups, expected, curve, height)
    worst = int((differences**2 / variances).argmax())
    if differences[worst] ** 2 > _LOPSIDED_CHI2 * variances[worst]:
        rms = max(rms, float(abs(differences[worst])))

    bottom = distance_ns <= max(0.25 * curve.width_ns, distance_ns.min() * 1.01)
    excess = float((groups.counts - expected)[bottom].sum())
    # Shrunk towards nothing unless it stands out from the shot noise.
    kept = max(1 - 6 * (expected[bottom].sum() + 1) / max(excess**2, 1e-12), 0)
    bins = float(groups.bins[bottom].sum())
    measured = float(groups.counts[bottom].sum()) / bins
    # The other half of a swing lies about two widths away.
    p_ringing = _p_ringing(differences[[1, -2]], variances[1], max(1 - measured / height, 0))
    dispersion = max(chi2, 1.0) if is_poor else 1.0
    return Misfit(chi2, dispersion, rms, kept * excess / bins, measured, p_ringing)


def _sides(
    groups: Groups, expected: FloatArray, curve: DipCurve, height: float
) -> tuple[FloatArray, FloatArray]:
    """Each band less its mirror image, as a share of `height`, and the variances. g2 is even."""
    from_zero = (groups.middles_ns - curve.offset_ns) / curve.width_ns
    bands = np.searchsorted(_BAND_EDGES, from_zero)
    excess, held, bins = (
        np.bincount(bands, values, _BAND_EDGES.size + 1)[1:-1]
        for values in (groups.counts - expected, expected, groups.bins)
    )
    scale = np.maximum(bins, 1e-9) * height
    differences, variances = excess / scale, (held + 1) / scale**2
    return differences - differences[::-1], variances + variances[::-1]


def _p_ringing(differences: FloatArray, variance: float, depth: float) -> float:
    swinging = normal(differences - _SWING * depth, np.sqrt(variance + (_SWING_SD * depth) ** 2))
    even = normal(differences, np.sqrt(variance + _TRUE_SIDES_SD**2))
    odds = _P_RINGING * float(np.mean(swinging / even))
    return odds / (1 + odds)
