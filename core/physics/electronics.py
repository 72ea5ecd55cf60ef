"""What the recording electronics did to the photons, read from the waits between tags."""

import numpy as np

from core.support.arrays import IntArray

_STRAY_SHARE = 0.001  # of tags that a filter lets pass alone, as at a buffer's end
# With this share of long waits, any light would leave at least 4% of its photons alone.
_LEAST_LONG_WAITS = 0.2
# Beyond its first pair, a perfect emitter's dip holds about three up to twice that delay.
_WALL_PAIRS = 32
_LEAST_MISSING_PAIRS = 12  # chance leaves a span that is due so many empty once in 160,000


def filter_range_ps(tags: IntArray) -> int | None:
    """The range of an event filter, which keeps only tags with a partner that near."""
    waits_ps = np.diff(tags[: 2**16] >> 1)
    if waits_ps.size < 200:
        return None
    nearest_ps = np.minimum(waits_ps[:-1], waits_ps[1:])
    range_ps = int(np.quantile(nearest_ps, 1 - _STRAY_SHARE, method="lower"))
    return range_ps if range_ps and (waits_ps > range_ps).mean() > _LEAST_LONG_WAITS else None


def shared_dead_time_ps(tags: IntArray, period_ps: float | None, routed_ps: int) -> int | None:
    """The shortest delay between the detectors, if a dead time and not the light has set it.

    An emitter's dip has sloping sides, and under pulses it lacks one peak and no more.
    `routed_ps` is the dead time to expect where the device has one input for all detectors.
    """
    waits_ps, crosses = np.diff(tags >> 1), ((tags[1:] ^ tags[:-1]) & 1).astype(np.bool_)
    across_ps = waits_ps.compress(crosses)
    if not across_ps.size:
        return None
    dead_ps = int(across_ps.min())
    if not dead_ps or waits_ps.min() < 0.8 * dead_ps:
        return None
    if routed_ps and dead_ps > 0.7 * routed_ps:
        return min(dead_ps, routed_ps)

    def pairs(*edges_ps: float) -> IntArray:
        return np.histogram(across_ps[across_ps < edges_ps[-1]], edges_ps)[0]

    quarters = pairs(*np.linspace(dead_ps, 2 * dead_ps, 5))
    # A few counts on the flank of a pulse can look level.
    enough = quarters.sum() >= _WALL_PAIRS * (3 if period_ps else 1)
    level = quarters[0] > 0.6 * quarters.mean() and quarters.min() > 0.3 * quarters.mean()
    if enough and level:
        return dead_ps
    if period_ps and dead_ps > 1.1 * period_ps:
        first, second = pairs(dead_ps, dead_ps + period_ps, dead_ps + 2 * period_ps)
        return dead_ps if first >= max(_LEAST_MISSING_PAIRS, 0.5 * second) else None
    if period_ps and dead_ps > 0.6 * period_ps:
        # The first valley is empty, which the next one shows that it should not be.
        in_valley = pairs(1.4 * period_ps, 1.6 * period_ps)[0]
        return dead_ps if in_valley >= _LEAST_MISSING_PAIRS else None
    return None
