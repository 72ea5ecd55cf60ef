"""Which two channels are the detectors."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from core.errors import AmbiguousFileError, IncompleteFileError, InputError
from core.measurement import Channel
from core.readers.timetags.recording import Recording
from core.support.arrays import IntArray

# A third channel with less than this share of the second's counts is noise or a slow trigger.
_STRAY_SHARE = 0.02
_MOST_OFFERED = 5
_MOST_LISTED = 20


def listed(recording: Recording) -> tuple[Channel, ...]:
    """The channels, with those that tick regularly labelled so."""
    return tuple(
        replace(channel, label=f"{channel.label}, clock")
        if _is_clock(recording, channel.number)
        else channel
        for channel in recording.channels
    )


def describe(channels: tuple[Channel, ...]) -> list[str]:
    """A line for each of the busiest channels."""
    busiest = sorted(channels, key=lambda channel: -channel.counts)[:_MOST_LISTED]
    return [
        f"channel {channel.number} ({channel.label}): {channel.counts:,} counts"
        for channel in channels
        if channel in busiest
    ]


def choose_detectors(recording: Recording, wanted: tuple[int, int] | None) -> tuple[int, int]:
    """The channels that are wanted, else the two that are plainly detectors, else a question."""
    counts = {channel.number: channel.counts for channel in recording.channels}
    lines = describe(listed(recording))
    listing = "; ".join(lines)
    if wanted and set(wanted) <= set(counts):
        return wanted

    inputs = [number for number in counts if recording.same_input.get(number) not in counts]
    candidates = [number for number in inputs if not _is_clock(recording, number)]
    if not candidates and len(inputs) == 2:
        candidates = inputs  # a test signal on both, as for measuring the cables' delay
    candidates.sort(key=lambda number: -counts[number])
    if len(candidates) < 2:
        found = f"only one detector or none ({listing})" if counts else "no photons"
        error = IncompleteFileError if recording.unfinished else InputError
        cause = f"The recording has {found}, and an HBT correlation needs two channels."
        raise error(" ".join((*recording.warnings, cause, recording.missing_detector_advice)))

    plain = len(candidates) == 2 or counts[candidates[2]] < _STRAY_SHARE * counts[candidates[1]]
    if plain and not wanted:
        a, b = sorted(candidates[:2], key=lambda number: (_input_of(recording, number), number))
        return a, b
    problem = "It is not plain which two channels are the detectors"
    if wanted:
        problem = f"Channel {next(n for n in wanted if n not in counts)} has no counts"
    pairs = combinations(sorted(candidates[:_MOST_OFFERED]), 2)
    raise AmbiguousFileError(
        f"{problem}. The recording has {listing}.",
        "channels",
        {f"{a},{b}": (a, b) for a, b in pairs},
        preview="\n".join(lines),
    )


def doubts(recording: Recording, detectors: tuple[int, int]) -> list[str]:
    """Warnings about taking these channels for the two arms of an HBT set-up."""
    warnings = [
        f"Channel {number} ticks regularly, so it is a clock and no detector. "
        "The curve is not the g2 of an emitter: choose the detectors' channels."
        for number in detectors
        if _is_clock(recording, number)
    ]
    if len({_input_of(recording, number) for number in detectors}) == 1:
        warnings.append(
            "Both channels are edges of one input, whose dead time makes a dip for any light. "
            "Choose the channels of two detectors."
        )
    low, high = sorted(c.counts for c in recording.channels if c.number in detectors)
    if low < _STRAY_SHARE * high:
        warnings.append(
            f"One detector has {low:,} counts and the other {high:,}. Check the channels, the "
            "trigger levels and the alignment."
        )
    return warnings


def resolution_fs(recording: Recording, detectors: tuple[int, int]) -> int:
    """The step of the tags' times, which can be coarser than the unit in which they are stored."""
    intervals_ps = np.concatenate([_intervals_ps(recording, number) for number in detectors])
    # Few distinct intervals share a factor by chance, or by being regular.
    if np.unique(intervals_ps).size < 50:
        return recording.resolution_fs
    step_ps = int(np.gcd.reduce(intervals_ps))
    return max(recording.resolution_fs, 1000 * step_ps)


def _input_of(recording: Recording, number: int) -> int:
    return recording.same_input.get(number, number)


def _intervals_ps(recording: Recording, number: int) -> IntArray:
    return np.diff(recording.samples_ps[number])


def _is_clock(recording: Recording, number: int) -> bool:
    """Whether most intervals are alike. Even under pulses, a detector misses too many for that."""
    intervals_ps = _intervals_ps(recording, number)
    if intervals_ps.size < 8:
        return False
    period_ps = np.median(intervals_ps)
    return bool(period_ps and (np.abs(intervals_ps - period_ps) <= 0.1 * period_ps).mean() > 0.8)
