"""How a save of a watched file stands to the one before it, judged by the data alone."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from core.library.steps import total_counts
from core.measurement import Measurement
from core.physics.containment import contains
from core.support.arrays import FloatArray, IntArray

Change = Literal[
    "same",  # the same counts, but perhaps for the end of the last number
    "grew",  # more of the same measurement
    "completed",  # the earlier save had been cut short
    "cut",  # this save seems to be cut short
    "new",  # cleared, or another measurement altogether
]

_WRITE_BUFFER_BYTES = 4096


@dataclass(frozen=True)
class SavedAxis:
    first_ns: float
    bin_ns: float
    bins: int

    @classmethod
    def of(cls, measurement: Measurement) -> "SavedAxis":
        return cls(float(measurement.tau_ns[0]), measurement.bin_ns, measurement.tau_ns.size)

    def begins_like(self, other: "SavedAxis") -> bool:
        drift_ns = abs(self.bin_ns - other.bin_ns) * min(self.bins, other.bins)
        return abs(self.first_ns - other.first_ns) + drift_ns < self.bin_ns / 2

    def matches(self, other: "SavedAxis") -> bool:
        return self.bins == other.bins and self.begins_like(other)


def change(before: Measurement, now: Measurement) -> Change:
    # Time tags choose their window anew as they grow, so their histograms need not compare.
    if before.first_tags and before.first_tags == now.first_tags:
        return "cut" if _tag_count(now) < _tag_count(before) else "grew"
    old_axis, new_axis = SavedAxis.of(before), SavedAxis.of(now)
    if not new_axis.begins_like(old_axis) or (before.increments is None) != (
        now.increments is None
    ):
        return "new"
    if new_axis.bins < old_axis.bins or _lacks_last_steps(before, now):
        return "cut"
    old, new = _values(before), _values(now)
    # A save that stopped within its last line has lost digits of its last number.
    if np.array_equal(old[:-1], new[: old.size - 1]):
        if new.size > old.size:
            return "completed"
        return "cut" if new[-1] < old[-1] else "same"
    if now.increments is None:
        return "grew" if _share_their_noise(old, new[: old.size]) else "new"
    if (new[: old.size - 1] < old[:-1]).any() or contains(new[: old.size], old) is False:
        return "new"
    if new.size > old.size:
        return "completed"
    return "cut" if new[-1] < old[-1] else "grew"


def continues(before: Measurement, now: Measurement) -> bool:
    """Whether a file under another name is beyond doubt a later save of the same histogram."""
    if not SavedAxis.of(before).matches(SavedAxis.of(now)):
        return False
    old, new = total_counts(before), total_counts(now)
    return bool((new >= old).all() and contains(new, old))


def looks_cut(save: Measurement, size_bytes: int, usual: SavedAxis | None) -> bool:
    """Whether a file that reads well may yet be half written, as one cut at a line end does."""
    axis = SavedAxis.of(save)
    if save.channels:
        return False  # time tags are good as far as they go
    if usual and axis.begins_like(usual):
        return axis.bins < usual.bins
    lopsided = save.tau_ns[-1] < -axis.first_ns - 2.5 * axis.bin_ns
    return bool(lopsided) or size_bytes % _WRITE_BUFFER_BYTES == 0


def _lacks_last_steps(before: Measurement, now: Measurement) -> bool:
    """As a series with one line for each step does when it is cut at a line end."""
    if before.increments is None or now.increments is None or now.step_count >= before.step_count:
        return False
    return np.array_equal(now.increments, before.increments[: now.step_count])


def _tag_count(measurement: Measurement) -> int:
    return sum(channel.counts for channel in measurement.channels)


def _values(measurement: Measurement) -> IntArray | FloatArray:
    if measurement.increments is None:
        return np.asarray(measurement.normalised)
    return total_counts(measurement)


def _share_their_noise(old: IntArray | FloatArray, new: IntArray | FloatArray) -> bool:
    """Normalised values fall as well as rise, but a longer run keeps the wiggles of its start."""
    first, second = np.diff(old), np.diff(new)
    return bool(first @ second > 0.3 * np.sqrt((first @ first) * (second @ second)))
