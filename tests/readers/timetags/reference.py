"""What the correlator is held against, and light to feed it."""

import math
from fractions import Fraction

import numpy as np


def brute_force(a_ps, b_ps, bin_ps, each_side, borders_ps=()):
    """Every pair in turn, in exact arithmetic, in the slice of its later photon."""
    pairs = np.zeros((len(borders_ps) + 1, 2 * each_side + 1), np.int64)
    reach_ps = math.ceil((each_side + 1) * bin_ps)
    a_ps, b_ps = np.asarray(a_ps, np.int64), np.asarray(b_ps, np.int64)
    for a in a_ps.tolist():
        for b in b_ps[np.abs(b_ps - a) <= reach_ps].tolist():
            k = math.floor((b - a) / Fraction(bin_ps) + Fraction(1, 2))
            if abs(k) <= each_side:
                pairs[sum(border <= max(a, b) for border in borders_ps), k + each_side] += 1
    return pairs


def laser(rng, rate_hz, duration_s):
    """Poisson times in picoseconds."""
    return np.sort(rng.integers(0, round(duration_s * 1e12), rng.poisson(rate_hz * duration_s)))


def emitter(rng, photons, lifetime_ps=3_000, wait_ps=300_000):
    """One two-level emitter behind a beam splitter: times in picoseconds, and channels 0 and 1."""
    intervals_ps = rng.exponential(wait_ps, photons) + rng.exponential(lifetime_ps, photons)
    return np.cumsum(intervals_ps).astype(np.int64), rng.integers(0, 2, photons)
