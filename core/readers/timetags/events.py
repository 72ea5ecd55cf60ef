"""Time tags that are held in memory whole: those of a text file or of named arrays."""

from dataclasses import dataclass, replace

import numpy as np

from core.errors import AmbiguousFileError, InputError
from core.readers.tables.labels import NS_PER_UNIT
from core.settings import DelayUnit
from core.support.arrays import IntArray

_SHORTEST_MEAN_GAP_NS = 50.0  # 20 million photons a second
_LONGEST_MEAN_GAP_NS = 1e8
_LEAST_DEAD_TIME_NS = 1.0
_LONGEST_PS = 2**61


@dataclass(frozen=True, eq=False)
class Events:
    source: str
    times: np.ndarray  # in `unit`
    channels: IntArray
    unit: DelayUnit | None = None  # as the file states it
    usual_unit: DelayUnit | None = None  # that of the format
    comment: str = ""
    assumptions: tuple[str, ...] = ()


def in_picoseconds(events: Events, chosen: DelayUnit | None) -> Events:
    """The tags in order, in whole picoseconds since the first."""
    order = np.argsort(events.times, kind="stable")
    span = float(events.times[order[-1]]) - float(events.times[order[0]])
    if not 0 < span < 2**62:
        raise InputError("The tags' times are all alike, or are no numbers. Save them again.")
    times = events.times[order] - events.times[order[0]]
    events = replace(events, times=times, channels=events.channels[order])
    unit, assumptions = chosen or events.unit, events.assumptions
    if unit is None:
        unit = events.usual_unit or _inferred_unit(events)
        reason = "as is usual in this format" if events.usual_unit else "by their rate"
        assumptions += (
            f"The file gives no unit. Its times were read in {unit}, {reason}, and so span "
            f"{span * NS_PER_UNIT[unit] / 1e9:.3g} s. If that is wrong, set the unit (--unit).",
        )
    unit_ps = round(1e3 * NS_PER_UNIT[unit])
    if span * unit_ps > _LONGEST_PS:
        raise InputError(f"In {unit}, the tags span many weeks. Set their unit (--unit).")
    times_ps = times * unit_ps if times.dtype.kind == "i" else np.rint(times * unit_ps)
    return replace(events, times=times_ps.astype(np.int64), unit="ps", assumptions=assumptions)


def _inferred_unit(events: Events) -> DelayUnit:
    """The finest unit that gives a possible rate, unless a detector would then fire too soon."""
    mean_gap = float(events.times[-1]) / events.times.size
    possible = [
        unit
        for unit, ns in NS_PER_UNIT.items()
        if _SHORTEST_MEAN_GAP_NS < mean_gap * ns < _LONGEST_MEAN_GAP_NS
        and (unit != "ps" or events.times.dtype.kind == "i")
    ]
    if len(possible) == 1 or (possible and _shows_dead_time(events, possible[0])):
        return possible[0]
    choices = {
        f"{unit} ({1e9 / (mean_gap * NS_PER_UNIT[unit]):,.0f} photons a second)": unit
        for unit in possible or NS_PER_UNIT
    }
    question = "These time tags have no unit, and their rate does not settle it. Which is it?"
    raise AmbiguousFileError(question, "unit", choices)


def _shows_dead_time(events: Events, unit: DelayUnit) -> bool:
    """Whether a detector's shortest gaps are far rarer than chance, or all but absent."""
    by_channel = np.argsort(events.channels, kind="stable")
    gaps = np.diff(events.times[by_channel])[np.diff(events.channels[by_channel]) == 0]
    short = (gaps * NS_PER_UNIT[unit] < _LEAST_DEAD_TIME_NS).sum()
    longer = (gaps * NS_PER_UNIT[unit] < 20 * _LEAST_DEAD_TIME_NS).sum()
    return bool(short <= max(3, 0.4 * longer / 20))
