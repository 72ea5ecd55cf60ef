"""What a first pass over a time-tag file finds, in the same terms for every format."""

from collections.abc import Callable, Generator, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from core.measurement import Channel
from core.physics.correlation import TagBlock
from core.readers.timetags.bookmarks import Bookmark
from core.support.arrays import IntArray

# Enough that Python's share of the work is small, few enough to stay in the processor's cache.
BLOCK_RECORDS = 2**18
SAMPLE_TAGS = 2_000

Decoders = Generator[Callable[[], TagBlock], None, None]


@dataclass(frozen=True, eq=False)
class Recording:
    source: str
    channels: tuple[Channel, ...]  # those with any counts
    samples_ps: Mapping[int, IntArray]  # a run of each channel's times, in order
    start_ps: int  # on the axis of the decoded tags, as are the next two
    stop_ps: int
    gaps_ps: IntArray  # (gaps, 2) in order and apart: spans in which nothing was recorded
    resolution_fs: int
    block_count: int
    decoders: Callable[[int, int, int], Decoders]  # of channels A and B, from a given block on
    bookmark: Bookmark
    settled_blocks: int  # the first ones, whose records stay as they are while the file grows
    # Whatever else the tags of so many first blocks depend on, and later records could change.
    premises: Callable[[int], Hashable] = lambda blocks: None
    warnings: tuple[str, ...] = ()
    unfinished: bool = False  # the file stops short, or is still being written
    missing_detector_advice: str = "Record both detectors of the HBT set-up."
    same_input: Mapping[int, int] = field(default_factory=dict)  # falling edge: its rising edge
    comment: str = ""
    routed_dead_ps: int = 0  # of the one input that all detectors pass, if the device has only one
    assumptions: tuple[str, ...] = ()

    @property
    def live_ps(self) -> int:
        """The integration time."""
        return self.stop_ps - self.start_ps - int(np.diff(self.gaps_ps).sum())

    def clock_ps(self, live_ps: IntArray) -> IntArray:
        """The times by which so much had been integrated."""
        lost_ps = np.append(0, np.cumsum(np.diff(self.gaps_ps)))
        unbroken_ps = self.start_ps + live_ps
        passed = np.searchsorted(self.gaps_ps[:, 0] - lost_ps[:-1], unbroken_ps, "right")
        return unbroken_ps + lost_ps[passed]

    def keep(self, key: Hashable, blocks: int, value: object) -> None:
        """Leave for the next reading what was worked out from so many first blocks."""
        if 0 < blocks <= self.settled_blocks:
            self.bookmark.note(key, (blocks, self.premises(blocks), value))

    def recall(self, key: Hashable) -> tuple[int, Any]:
        """The blocks and the value that were kept, or 0 and None unless they still hold."""
        if kept := self.bookmark.notes.get(key):
            blocks, premises, value = kept
            if premises == self.premises(blocks):
                self.bookmark.note(key, kept)
                return blocks, value
        return 0, None
