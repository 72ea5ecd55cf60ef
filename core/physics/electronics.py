"""What the recording electronics did to the photons, read from the waits between tags."""

import numpy as np

from core.support.arrays import IntArray

_STRAY_SHARE = 0.001  # of tags that a filter lets pass alone, as at a buffer's end
# With this share of long waits, any light would leave at least 4% of its photons alone.
_LEAST_LONG_WAITS = 0.2
# Beyond its first pair, a perfect emitter's dip holds about three up to twice that delay.
_WALL_PAIRS = 32
_SHORTEST_DEAD_PS = 400  # the fastest inputs are dead for longer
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
    if tags.size < 2 or np.diff(tags[: 2**17] >> 1).min() < _SHORTEST_DEAD_PS:
        return None  # as most recordings show at once
    waits_ps, crosses = np.diff(tags >> 1), ((tags[1:] ^ tags[:-1]) & 1).astype(np.bool_)
    across_ps = waits_ps.compress(crosses)
    if not across_ps.size:
        return None
    dead_ps = int(across_ps.min())
    if waits_ps.min() < max(0.8 * dead_ps, _SHORTEST_DEAD_PS):
        return None
    if routed_ps and dead_ps > 0.7 * routed_ps:
        return min(dead_ps, routed_ps)

    if period_ps is None:
        # A dead time that jitters has a soft edge, so with many pairs the level may start later.
        is_wall = _is_level(across_ps, dead_ps, _WALL_PAIRS) or _is_level(
            across_ps, 1.25 * dead_ps, 10 * _WALL_PAIRS
        )
    else:
        # A few counts on the flank of a pulse can look level.
        is_wall = _is_level(across_ps, dead_ps, 3 * _WALL_PAIRS) or _cuts_into_train(
            across_ps, waits_ps.compress(~crosses), period_ps
        )
    return dead_ps if is_wall else None


def _is_level(waits_ps: IntArray, start_ps: float, least_pairs: int) -> bool:
    """Whether the pairs are at their full density from this delay to twice it."""
    quarters = _pairs(waits_ps, *np.linspace(start_ps, 2 * start_ps, 5))
    mean = quarters.mean()
    is_even = quarters[0] > 0.6 * mean and quarters.min() > 0.3 * mean
    return bool(is_even and quarters.sum() >= least_pairs)


def _cuts_into_train(across_ps: IntArray, within_ps: IntArray, period_ps: float) -> bool:
    """Whether more is missing from a train of peaks than an emitter's central one."""
    dead_ps = int(across_ps.min())
    if dead_ps > 1.1 * period_ps:  # side peaks
        first, second = _pairs(across_ps, *(dead_ps + period_ps * np.arange(3)))
        return bool(first >= max(_LEAST_MISSING_PAIRS, 0.5 * second))
    if dead_ps > 0.6 * period_ps:  # the first valley, where the second is not empty
        return bool(_pairs(across_ps, 1.4 * period_ps, 1.6 * period_ps)[0] >= _LEAST_MISSING_PAIRS)
    # The central peak's tail is left, and falls from the wall. A side peak that a cable has moved
    # there would not show within one channel.
    first, second = _pairs(across_ps, *(dead_ps * np.array([1, 1.25, 1.5])))
    in_one_channel = _pairs(within_ps, 0, 1.25 * dead_ps)[0]
    return bool(first >= max(_LEAST_MISSING_PAIRS, second) and in_one_channel >= first / 3)


def _pairs(waits_ps: IntArray, *edges_ps: float) -> IntArray:
    return np.histogram(waits_ps[waits_ps < edges_ps[-1]], edges_ps)[0]
