"""Roughly where a histogram has its dip or its missing peak: enough to choose a window by."""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from core.support.arrays import FloatArray, IntArray

# Squared standard deviations. Chance passes it once in some 1,000 searches near zero delay.
_LEAST_DEVIANCE = 25.0
_USUAL_CABLE_NS = 125.0
_LEAST_DEPTH = 0.1
_FLANK = 3  # boxes or peaks on each side, which give the level


@dataclass(frozen=True)
class Landmark:
    zero_ns: float
    width_ns: float  # a power of two bins, about two lifetimes; of a missing peak, the period


def find_dip(tau_ns: FloatArray, counts: IntArray) -> Landmark | None:
    """The box that falls most clearly short of the level on both its sides."""
    running = np.append(0, np.cumsum(counts))
    best, found = _LEAST_DEVIANCE, None
    for width in (2**k for k in range((counts.size // (2 * _FLANK + 1)).bit_length())):
        flank = _FLANK * width
        starts = np.arange(flank, counts.size - flank - width + 1, max(width // 4, 1))
        deviance, level = _shortfall(*(running[starts + k] for k in _borders(width)))
        deviance -= _doubt(tau_ns[starts + width // 2])
        if deviance.max() > best:
            best, at = deviance.max(), deviance.argmax()
            found = int(starts[at]), width, level[at] / width
    if found is None:
        return None
    start, width, level = found
    box = slice(start - width // 4, start + width + width // 4)
    missing = level - counts[box]
    centre_ns = (missing * tau_ns[box]).sum() / max(missing.sum(), 1)
    zero_ns = np.clip(centre_ns, tau_ns[start], tau_ns[start + width - 1])
    return Landmark(float(zero_ns), width * float(tau_ns[1] - tau_ns[0]))


def find_missing_peak(tau_ns: FloatArray, counts: IntArray, period_ns: float) -> Landmark | None:
    """The peak whose area falls most clearly short of those on both its sides."""
    turn = (counts * np.exp(2j * np.pi * tau_ns / period_ns)).sum()
    phase = np.angle(turn) / (2 * np.pi)
    first, last = tau_ns[[0, -1]] / period_ns - phase
    peaks = np.arange(np.ceil(first + _FLANK + 0.5), last - _FLANK - 0.5) + phase
    if not peaks.size:
        return None
    ends_ns, running = tau_ns + (tau_ns[1] - tau_ns[0]) / 2, np.cumsum(counts)
    borders = (np.interp((peaks + k - 0.5) * period_ns, ends_ns, running) for k in _borders(1))
    deviance, _ = _shortfall(*borders)
    deviance -= _doubt(peaks * period_ns)
    # There are far fewer peaks than places for a dip.
    if deviance.max() < 0.8 * _LEAST_DEVIANCE:
        return None
    return Landmark(float(peaks[deviance.argmax()] * period_ns), period_ns)


def _doubt(tau_ns: FloatArray) -> FloatArray:
    """The further out, the more places chance has, and the less likely is so long a cable."""
    return 3 * np.log(np.maximum(np.abs(tau_ns) / _USUAL_CABLE_NS, 1))


def _borders(width: int) -> tuple[int, int, int, int]:
    return -_FLANK * width, 0, width, (_FLANK + 1) * width


def _shortfall(*running: np.ndarray) -> tuple[FloatArray, FloatArray]:
    """From running counts at four borders: the middle's binomial deviance, and the level.

    The lower flank gives the level, so that the foot of a peak or of a slope is no dip.
    """
    left, middle, right = np.diff(running, axis=0).astype(np.float64)
    flank = np.minimum(left, right)
    level, pooled = flank / _FLANK, np.maximum(middle + flank, 1) / (_FLANK + 1)
    deviance = 2 * (xlogy(middle, middle / pooled) + xlogy(flank, level / pooled))
    return np.where(middle < (1 - _LEAST_DEPTH) * level, deviance, 0.0), level
