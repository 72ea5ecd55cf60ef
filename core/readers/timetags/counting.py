"""Correlating a recording from the block at which its last reading stopped."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import count, islice

import numpy as np

from core.physics.correlation import Binning, Correlation, correlate
from core.readers.timetags.recording import Recording
from core.readers.timetags.slicing import lasting_borders_ps
from core.support.arrays import IntArray

_Borders = tuple[IntArray, IntArray]  # of the slices and of the intervals, on the tags' clock


@dataclass(frozen=True, eq=False)
class _Checkpoint:
    found: Correlation
    borders_ps: _Borders

    def regrouped(self, borders_ps: _Borders) -> Correlation | None:
        """Between other borders, unless one of them would split what has been counted."""
        tables = []
        for rows, old_ps, new_ps in zip(
            (self.found.pairs, self.found.photons), self.borders_ps, borders_ps, strict=True
        ):
            if not np.isin(new_ps[new_ps <= self.found.latest_ps], old_ps).all():
                return None
            if np.array_equal(old_ps, new_ps):
                tables.append(rows)
                continue
            places = np.append(0, np.searchsorted(new_ps, old_ps, "right"))
            firsts = np.flatnonzero(np.diff(places, prepend=-1))
            tables.append(np.zeros((new_ps.size + 1, rows.shape[1]), np.int64))
            tables[-1][places[firsts]] = np.add.reduceat(rows, firsts)
        return replace(self.found, pairs=tables[0], photons=tables[1])


def count_pairs(
    recording: Recording,
    detectors: tuple[int, int],
    binning: Binning,
    slices_ps: IntArray,
    points_ps: IntArray,
    report: Callable[[float], None],
) -> Correlation:
    """The pairs in each slice, and the photons between the edges of slices and points together.

    The edges are in integration time.
    """

    def on_clock(for_slices_ps: IntArray, for_points_ps: IntArray) -> _Borders:
        both_ps = np.union1d(for_slices_ps, for_points_ps)
        return recording.clock_ps(for_slices_ps), recording.clock_ps(both_ps)

    borders_ps = on_clock(
        lasting_borders_ps(slices_ps, binning.size), lasting_borders_ps(points_ps)
    )
    # The search for a far dip has no trace, and must not displace a count that has one.
    key = _Checkpoint, detectors, binning, points_ps.size > 2
    first, checkpoint = recording.recall(key)
    found = checkpoint.regrouped(borders_ps) if checkpoint else None
    first = first if found else 0
    done = count(1)

    def block_done() -> None:
        report(next(done) / (recording.block_count - first))

    with closing(recording.decoders(*detectors, first)) as decoders:
        if first < recording.settled_blocks:
            settled = islice(decoders, recording.settled_blocks - first)
            found = correlate(settled, binning, *borders_ps, block_done, found)
            recording.keep(key, recording.settled_blocks, _Checkpoint(found, borders_ps))
        found = correlate(decoders, binning, *borders_ps, block_done, found)
    wanted = _Checkpoint(found, borders_ps).regrouped(on_clock(slices_ps[1:-1], points_ps[1:-1]))
    assert wanted
    return wanted
