"""The posterior under pulsed excitation: the central peak's area over that of its neighbours."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import chdtrc

from core.physics.histogram import Histogram
from core.physics.pulses import PulseTrain, pulse_curve
from core.posterior.belief import CLEAR_DEPTH, SLIGHT_DEPTH, Belief
from core.posterior.finding import Finding, Misfit
from core.posterior.prior import P_NO_DIP

_SIDE_PEAKS = 5  # on each side
# The ratio is even from 0 to 1. A small share lies above, for bunched light.
_RATIOS = np.concatenate(((np.arange(500) + 0.5) / 500, np.geomspace(1.002, 30, 600)))
_RATIO_PRIOR = np.concatenate((np.full(500, 0.9 / 500), np.full(600, 0.1 / 600)))
_MAX_CANDIDATES = 200


def infer(histogram: Histogram, train: PulseTrain, offset_ns: float | None = None) -> Finding:
    """Any peak may be the central one, unless `offset_ns` says which it is."""
    areas, coverage = train.areas, train.coverage
    sides, side_coverage = _neighbours(areas), _neighbours(coverage)
    side_total, side_count = sides.sum(axis=1), side_coverage.sum(axis=1)
    side_area = np.maximum(side_total, 0.5) / side_count

    # Side peaks that scatter beyond shot noise say how far a peak may differ by chance.
    expected = side_area[:, None] * side_coverage
    chi2 = ((sides - expected) ** 2 / np.maximum(expected, 1)).sum(axis=1)
    freedom = np.maximum((side_coverage > 0).sum(axis=1) - 1, 1)
    dispersion = np.where(chdtrc(freedom, chi2) < 0.01, chi2 / freedom, 1.0)

    if offset_ns is None:
        # A first or last peak may be weak because the window cuts it.
        candidates = np.arange(1, areas.size - 1)
        oddness = (areas - side_area * coverage) ** 2 / (side_area * dispersion)
        prior = 1 / candidates.size
        candidates = candidates[np.argsort(-oddness[candidates])[:_MAX_CANDIDATES]]
    else:
        candidates, prior = np.argsort(np.abs(train.centres_ns - offset_ns))[:1], 1.0

    # Given their sum, the counts of a peak and of its neighbours are binomial.
    held, others = areas[candidates, None], side_total[candidates, None]
    own, theirs = coverage[candidates, None], side_count[candidates, None]
    log_ratio = held * np.log(_RATIOS)
    log_ratio -= (held + others) * np.log((own * _RATIOS + theirs) / (own + theirs))
    log_ratio /= dispersion[candidates, None]
    top = max(float(log_ratio.max()), 0.0)
    mass = (1 - P_NO_DIP) * prior * _RATIO_PRIOR * np.exp(log_ratio - top)
    ordinary = P_NO_DIP * np.exp(-top)
    total = mass.sum() + ordinary
    by_ratio, by_peak = mass.sum(axis=0) / total, mass.sum(axis=1) / total
    belief = Belief.from_points(
        np.append(_RATIOS, 1.0),
        np.append(by_ratio, ordinary / total),
        float(by_ratio[_RATIOS < 1 - SLIGHT_DEPTH].sum()),
        float(by_ratio[_RATIOS < 1 - CLEAR_DEPTH].sum()),
    )

    central = int(candidates[by_peak.argmax()])
    is_located = by_peak.max() > 0.5 or offset_ns is not None
    reference = float(side_area[central] if is_located else areas.sum() / coverage.sum())
    farthest = np.argsort(-np.abs(np.arange(areas.size) - central))[: max(areas.size // 4, 1)]
    far_area = areas[farthest].sum()
    if offset_ns is None and is_located:
        offset_ns = _summit_ns(histogram, train, central)
    return Finding(
        belief,
        baseline=reference * histogram.bin_ns / train.period_ns,
        curve=pulse_curve(histogram, train, reference),
        offset_ns=offset_ns,
        period_ns=train.period_ns,
        misfit=Misfit(float(chi2[central] / freedom[central])),
        excluded=histogram.excluded,
        # At its upper limit, so that noise does not pass for blinking.
        far_peaks=float(far_area + 3 * np.sqrt(far_area) + 1)
        / coverage[farthest].sum()
        / reference,
    )


def _neighbours(values: np.ndarray) -> np.ndarray:
    """For each peak, the values of its side peaks, with zeros past the ends."""
    windows = sliding_window_view(np.pad(values, _SIDE_PEAKS), 2 * _SIDE_PEAKS + 1)
    return np.delete(windows, _SIDE_PEAKS, axis=1)


def _summit_ns(histogram: Histogram, train: PulseTrain, central: int) -> float:
    """Zero delay, from the side peaks nearest to it, as the central one may be empty."""
    from_central_ns = histogram.tau_ns - train.centres_ns[central]
    near = histogram.usable & (np.abs(from_central_ns) < (_SIDE_PEAKS + 0.5) * train.period_ns)
    turn = histogram.counts[near] @ np.exp(2j * np.pi * from_central_ns[near] / train.period_ns)
    return float(train.centres_ns[central] + np.angle(turn) / (2 * np.pi) * train.period_ns)
