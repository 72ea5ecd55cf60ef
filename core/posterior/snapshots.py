"""How the steps of a series differ from each other: outliers and drift."""

import numpy as np
from scipy.special import chdtrc, chdtri

from core.support.arrays import BoolArray, FloatArray

_MIN_STEPS = 5
_BURST_RATIO = 3.0
_BURST_SIGMAS = 6.0
_ODD_SHAPE_P = 1e-9
_ODD_SHAPE_RMS = 0.3
_ODD_SHAPE_ROUNDS = 8
_DRIFT_P = 0.003
_DRIFT_BLOCKS = 8


def outliers(sections: FloatArray, exposures: FloatArray) -> BoolArray:
    """The steps that hold a burst of coincidences, or whose histogram has another shape.

    `sections` is (steps, sections): the counts in a few wide stretches of delay. `exposures` is
    proportional to the counts that each step should hold. A dark step adds nothing, so it stays.
    """
    totals = sections.sum(axis=1)
    odd = np.zeros(totals.size, dtype=bool)
    lit = (totals > 0) & (exposures > 0)
    if lit.sum() < _MIN_STEPS:
        return odd
    low, high = np.quantile(totals[lit] / exposures[lit], (0.25, 0.75))
    if high < _BURST_RATIO * low:  # else the steps are unlike anyway
        usual = high * exposures
        odd = lit & (totals > _BURST_RATIO * usual + _BURST_SIGMAS * np.sqrt(usual) + 10)
    # An outlier spoils the shape that the others are held against, so the worst go first.
    for _ in range(_ODD_SHAPE_ROUNDS):
        others = sections[~odd].sum(axis=0) - sections * ~odd[:, None] + 0.5
        other_totals = others.sum(axis=1)
        expected = others * (totals / other_totals)[:, None]
        variance = (expected + 1) * (1 + totals / other_totals)[:, None]
        chi2 = np.where(odd, 0, ((sections - expected) ** 2 / variance).sum(axis=1))
        # Relative to the counts, since a slight change of shape is significant in a long step.
        chi2[chi2 < _ODD_SHAPE_RMS**2 * totals] = 0
        worst = chi2 > max(chdtri(sections.shape[1], _ODD_SHAPE_P), 0.7 * chi2.max())
        if not worst.any() or (odd | worst).sum() > totals.size / 4:
            break
        odd |= worst
    return odd


def drift(inner: FloatArray, reference: FloatArray, reference_is_exact: bool) -> float:
    """The relative scatter over time of `inner` / `reference`, beyond shot noise, or else 0.

    `inner` is each step's counts in the dip. `reference` is its counts beside the dip, or its
    baseline. The estimate is DerSimonian and Laird's (Control. Clin. Trials 7, 177, 1986).
    """
    if inner.sum() < 50 or reference.sum() <= 0:
        return 0.0
    before = np.cumsum(reference) - reference
    block = (before / reference.sum() * _DRIFT_BLOCKS).astype(np.int64)
    inner, reference = (np.bincount(block, values).astype(float) for values in (inner, reference))
    expected = reference * inner.sum() / reference.sum()
    kept = expected > 10
    if kept.sum() < 2:
        return 0.0
    weights = 1 / (1 / expected[kept] + (0 if reference_is_exact else 1 / reference[kept]))
    ratios = inner[kept] / expected[kept]
    chi2 = float(weights @ (ratios - np.average(ratios, weights=weights)) ** 2)
    freedom = kept.sum() - 1
    if chdtrc(freedom, chi2) > _DRIFT_P:
        return 0.0
    return float(np.sqrt((chi2 - freedom) / (weights.sum() - weights @ weights / weights.sum())))
