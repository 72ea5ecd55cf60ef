"""The test of a fitted curve against the counts."""

import numpy as np
from scipy.special import chdtrc

from core.physics.dip import DipCurve
from core.physics.histogram import Groups
from core.posterior.finding import Misfit

_SIGNIFICANT_P = 1e-3
_FITTED_PARAMETERS = 4
_MIN_EXPECTED_COUNTS = 5.0


def misfit(groups: Groups, curve: DipCurve, baseline: float) -> Misfit:
    """`curve` is in counts a bin."""
    expected = groups.bins * curve.between(groups.start_ns, groups.stop_ns)
    distance_ns = np.abs((groups.start_ns + groups.stop_ns) / 2 - curve.offset_ns)

    # χ² needs a few counts in each term, so sparse neighbours are pooled.
    before = np.cumsum(expected) - expected
    _, pool = np.unique(before // _MIN_EXPECTED_COUNTS, return_inverse=True)
    pooled, pooled_bins = np.bincount(pool, expected), np.bincount(pool, groups.bins)
    excess = np.bincount(pool, groups.counts) - pooled
    terms = excess**2 / (pooled + 0.5)
    freedom = max(terms.size - _FITTED_PARAMETERS, 1)
    reduced_chi2 = float(terms.sum()) / freedom
    dispersion = reduced_chi2 if chdtrc(freedom, terms.sum()) < _SIGNIFICANT_P else 1.0

    around = np.bincount(pool, distance_ns < max(10 * curve.tau1_ns, 4 * curve.bin_ns)) > 0
    rms = 0.0
    if around.any() and chdtrc(around.sum(), terms[around].sum()) < _SIGNIFICANT_P:
        scale = (pooled_bins * max(curve.plateau, 1e-12))[around]
        weights = scale**2 / (pooled[around] + 0.5)
        rms = float(np.sqrt((terms[around] - 1).sum() / weights.sum()))

    bottom = distance_ns <= max(0.25 * curve.tau1_ns, distance_ns.min() * 1.01)
    bottom_excess = float((groups.counts - expected)[bottom].sum())
    # Shrunk towards nothing unless it stands out from the shot noise.
    kept = max(1 - 6 * (expected[bottom].sum() + 1) / max(bottom_excess**2, 1e-12), 0)
    unit = float(groups.bins[bottom].sum() * baseline)
    measured = float(groups.counts[bottom].sum()) / unit
    return Misfit(reduced_chi2, max(dispersion, 1.0), rms, kept * bottom_excess / unit, measured)
