"""The polls of a `TimeTagStream`, turned into coincidences and the time in which they came."""

from typing import Any

import numpy as np

from core.live.instrument import Counted
from core.physics.correlation import Binning, TagBlock, correlate, pack
from core.readers.timetags.records import TagType
from core.support.arrays import IntArray

OVERFLOW = "The Time Tagger overflowed. Lower the rates, or unplug a fast sync signal."
FULL_BUFFER = "Tags came faster than this computer took them. Close other programs."
TIME_BASE = "The Time Tagger's clock jumped. Check its reference clock."

_NOTHING = np.empty(0, np.int64)


class StreamCorrelator:
    """Counts each pair once, in the poll of its later photon, and none across a loss of tags."""

    def __init__(self, channel_b: int, binning: Binning, buffer_size: int) -> None:
        self._channel_b, self._binning, self._buffer_size = channel_b, binning, buffer_size
        self._reached_ps: int | None = None
        self._in_overflow = False
        self._tail = _NOTHING, np.empty(0, bool)  # the times and detectors still within reach

    def nothing(self, lost_ps: int = 0, loss: str = "") -> Counted:
        return Counted(np.zeros(self._binning.size, np.int64), lost_s=lost_ps / 1e12, loss=loss)

    def add(self, buffer: Any) -> Counted:
        """`buffer` is the next `TimeTagStreamBuffer` of the two detectors."""
        start_ps = buffer.tStart if self._reached_ps is None else self._reached_ps
        stop_ps = self._reached_ps = buffer.tGetData
        times_ps, is_b, types = _NOTHING, np.empty(0, bool), _NOTHING
        if buffer.size:
            times_ps, types = buffer.getTimestamps(), buffer.getEventTypes()
            is_b = buffer.getChannels() == self._channel_b
        marks = np.flatnonzero(types)
        if stop_ps < start_ps or (types[marks] == TagType.ERROR).any():
            self._forget()
            return self.nothing(max(stop_ps - start_ps, 0), TIME_BASE)

        span_ps, counted = stop_ps - start_ps, self.nothing()
        if is_full := buffer.size >= self._buffer_size:
            # Which end was dropped is not documented, but between its tags the buffer is whole.
            start_ps, stop_ps = int(times_ps[0]), int(times_ps[-1])
            self._forget()
        if marks.size and types[marks[0]] != TagType.OVERFLOW_BEGIN:
            self._in_overflow = True  # it began among tags that were dropped
        first, live_ps = 0, 0
        for mark in (*marks.tolist(), None):
            end_ps = stop_ps if mark is None else int(times_ps[mark])
            if not self._in_overflow:
                counted += self._count(times_ps[first:mark], is_b[first:mark])
                live_ps += max(end_ps - start_ps, 0)
            if mark is not None:
                self._forget()
                self._in_overflow = types[mark] != TagType.OVERFLOW_END
                first, start_ps = mark + 1, end_ps
        if is_full:
            self._forget()
        lost_ps = max(span_ps - live_ps, 0)
        loss = (FULL_BUFFER if is_full else OVERFLOW) if lost_ps else ""
        return Counted(counted.pairs, counted.photons, live_ps / 1e12, lost_ps / 1e12, loss)

    def _forget(self) -> None:
        self._tail, self._in_overflow = (_NOTHING, np.empty(0, bool)), False

    def _count(self, times_ps: IntArray, is_b: np.ndarray) -> Counted:
        if not times_ps.size:
            return self.nothing()
        at_b, old = int(np.count_nonzero(is_b)), self._tail
        photons = times_ps.size - at_b, at_b
        times_ps, is_b = np.concatenate((old[0], times_ps)), np.concatenate((old[1], is_b))
        near = times_ps >= times_ps[-1] - self._binning.reach_ps
        self._tail = times_ps[near], is_b[near]
        return Counted(self._pairs(times_ps, is_b) - self._pairs(*old), photons)

    def _pairs(self, times_ps: IntArray, is_b: np.ndarray) -> IntArray:
        if times_ps.size < 2:
            return self.nothing().pairs
        # From the earliest, since a device that has run for two months is past what a tag holds.
        block = TagBlock(pack(times_ps - times_ps.min(), is_b), ceiling_ps=0, floor_ps=2**61)
        return correlate([lambda: block], self._binning, _NOTHING, _NOTHING).pairs[0]
