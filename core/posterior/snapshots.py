"""How the steps of a series differ from each other: outliers and drift."""

import numpy as np
from scipy.special import chdtrc, chdtri, rel_entr

from core.support.arrays import BoolArray, FloatArray

_MIN_STEPS = 5
_BURST_RATIO = 3.0
_BURST_SIGMAS = 6.0
_ODD_SHAPE_P = 1e-9
_ODD_SHAPE_RMS = 0.3
_ODD_SHAPE_ROUNDS = 8
# Chance gives such a crowd in about one step of a thousand, whose loss costs nothing.
_SMALL_BURST_RATIO, _SMALL_BURST_NATS = 2.5, 8.0
_FINE_SECTIONS, _PEAK_SECTIONS = 128, (3, 7, 16)
_NEW_PEAK_RATIO, _NEW_PEAK_NATS = 1.2, 10.0
_DRIFT_P = 0.003
_DRIFT_BLOCKS = 8


def has_new_peak(counts: FloatArray, earlier: FloatArray) -> bool:
    """Whether a step has a peak that towers over anything in the `earlier` counts.

    A dip or a missing pulse that fills up stays below that, and so is never taken for a burst.
    """
    size = max(counts.size // _FINE_SECTIONS, 1)
    starts = np.arange(0, counts.size, size)
    fine = np.add.reduceat(np.array([counts, earlier]), starts, axis=1)
    total, earlier_total = fine.sum(axis=1).tolist()
    if not (total and earlier_total) or starts.size < 8:
        return False
    running = np.concatenate((np.zeros((2, 1)), fine.cumsum(axis=1)), axis=1)
    shares = np.array([total, earlier_total]) / (total + earlier_total)
    for width in (width for width in _PEAK_SECTIONS if 2 * width < starts.size):
        top, earlier_top = tops = (running[:, width:] - running[:, :-width]).max(axis=1)
        is_tall = top > _NEW_PEAK_RATIO * earlier_top * total / earlier_total
        if is_tall and rel_entr(tops, shares * tops.sum()).sum() > _NEW_PEAK_NATS:
            return True
    return False


def outliers(
    sections: FloatArray, exposures: FloatArray, settled: FloatArray, known: BoolArray
) -> BoolArray:
    """The steps that hold a burst of coincidences, or whose histogram has another shape.

    `sections` is (steps, sections): the counts in a few wide stretches of delay, and `settled` is
    their sum over the earlier steps that were kept. `exposures` is proportional to the counts that
    each step should hold. A dark step adds nothing, so it stays. The `known` ones stay out.
    """
    totals = sections.sum(axis=1)
    odd = known.copy()
    lit = (totals > 0) & (exposures > 0)
    if totals.size < 2 or not lit.any():
        return odd
    rates = np.sort(totals[lit] / exposures[lit])
    low, high = rates[rates.size // 4], rates[(3 * rates.size - 1) // 4]
    if rates.size >= _MIN_STEPS and high < _BURST_RATIO * (low + 3 / exposures[lit].mean()):
        usual = high * exposures  # else the steps are unlike anyway
        odd |= lit & (totals > _BURST_RATIO * usual + _BURST_SIGMAS * np.sqrt(usual) + 10)
    # A small burst fills a few neighbouring sections.
    wide = sections[:, :-2] + sections[:, 1:-1] + sections[:, 2:]
    # An outlier spoils the shape that the others are held against, so the worst go first.
    for _ in range(_ODD_SHAPE_ROUNDS):
        others = settled + sections[~odd].sum(axis=0) - sections * ~odd[:, None] + 0.5
        other_totals = others.sum(axis=1)
        expected = others * (totals / other_totals)[:, None]
        unsure = 1 + totals / other_totals
        chi2 = ((sections - expected) ** 2 / (expected + 1)).sum(axis=1) / unsure
        # Relative to the counts, since a slight change of shape is significant in a long step.
        scores = (
            chi2 * (chi2 > _ODD_SHAPE_RMS**2 * totals) / chdtri(sections.shape[1], _ODD_SHAPE_P)
        )
        scores *= totals.size >= _MIN_STEPS  # of two unlike steps, either may be the odd one
        # No section is expected below the mean, or a dip that fills up would pass for a burst.
        expected = np.maximum(expected, totals[:, None] / sections.shape[1]) + 1e-9
        expected = expected[:, :-2] + expected[:, 1:-1] + expected[:, 2:]
        rest = np.maximum(totals[:, None] - expected, 1e-9)
        surprise = rel_entr(wide, expected) + rel_entr(totals[:, None] - wide, rest)
        surprise *= wide > _SMALL_BURST_RATIO * expected
        scores = np.maximum(scores, surprise.max(axis=1) / unsure / _SMALL_BURST_NATS) * ~odd
        worst = scores > max(1, 0.7 * scores.max())
        if not worst.any() or (odd | worst).sum() > max(totals.size / 3, 1):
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
