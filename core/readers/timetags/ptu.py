"""The records of a PicoQuant PTU file, T2 or T3.

The first pass counts each block's channels and overflows. With those known, any block can be
decoded on its own, so both passes run on all threads, and a growing file is taken up at any block.
"""

import threading
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate
from pathlib import Path

import numpy as np

from core.errors import IncompleteFileError, InputError
from core.measurement import Channel
from core.physics.correlation import LATEST_PS, TagBlock
from core.readers import opening
from core.readers.timetags import ptu_kernels
from core.readers.timetags.bookmarks import Bookmark, Bookmarks, Extent
from core.readers.timetags.ptu_header import Header, read_header
from core.readers.timetags.ptu_kernels import CODES, SKIP, A, B
from core.readers.timetags.recording import BLOCK_RECORDS, SAMPLE_TAGS, Decoders, Recording
from core.readers.timetags.records import SYNC, Layout
from core.support.arrays import IntArray
from core.support.threads import map_ahead

_T3_ADVICE = (
    "In T3 mode the SYNC input is not recorded, so a detector wired to it is missing. "
    "Record in T2 mode, or wire both detectors to ordinary inputs."
)


class _Buffers(threading.local):
    """Each thread's memory for a block, since fresh pages cost as much as decoding."""

    def __init__(self) -> None:
        self.words = np.empty(BLOCK_RECORDS, "<u4")
        self.tags = np.empty(BLOCK_RECORDS, np.int64)


@dataclass(frozen=True)
class _Records:
    path: Path
    header: Header
    count: int
    buffers: _Buffers = field(default_factory=_Buffers)

    def block(self, index: int) -> np.ndarray:
        first = index * BLOCK_RECORDS
        words = self.buffers.words[: self.count - first]
        with opening.shared(self.path) as stream:
            stream.seek(self.header.offset_bytes + 4 * first)
            if stream.readinto(words.data) < words.nbytes:
                raise IncompleteFileError("The file shrank while it was read. Open it again.")
        return words

    def survey(self, index: int) -> tuple[IntArray, int]:
        layout = self.header.layout
        return ptu_kernels.survey(self.block(index), layout.code_shift, _overflow_bits(layout))

    def decode(self, index: int, overflows: int, roles: IntArray) -> TagBlock:
        """A block that follows this many overflows, with the codes that have a role."""
        header, layout = self.header, self.header.layout
        tags, first_ticks = self.buffers.tags, overflows * layout.overflow_ticks
        kept, last_ticks = ptu_kernels.decode(
            self.block(index),
            roles,
            (layout.code_shift, layout.time_mask, layout.delay_shift, layout.delay_mask),
            (round(header.tick_ps), header.tick_ps - round(header.tick_ps), header.delay_ps),
            _overflow_bits(layout),
            layout.overflow_ticks,
            first_ticks,
            tags,
        )
        # The margins are for the rounding of the products.
        ceiling_ps = int(header.latest_ps(first_ticks) * (1 + 1e-12)) + 2
        return TagBlock(tags[:kept], ceiling_ps, int(last_ticks * header.tick_ps * (1 - 1e-12)) - 1)


class _Census:
    """What the blocks so far have shown. Its values are replaced, so a copy shares no change."""

    def __init__(self, layout: Layout) -> None:
        self.overflows: tuple[int, ...] = (0,)  # before each block, and after the last
        self.totals = np.zeros(CODES, np.int64)  # by code, as are the next two
        self.busiest_blocks = self._most = self.totals
        self.lit_blocks: tuple[int, ...] = ()  # the first and the last that have photons
        self._photon_codes = np.array(list(layout.codes.values()))

    @property
    def blocks(self) -> int:
        return len(self.overflows) - 1

    def extended(self, surveys: list[tuple[IntArray, int]]) -> "_Census":
        if not surveys:
            return self
        more, by_block = copy(self), np.array([by_code for by_code, _ in surveys])
        more.overflows += tuple(accumulate((n for _, n in surveys), initial=self.overflows[-1]))[1:]
        more.totals = self.totals + by_block.sum(axis=0)
        more._most = np.maximum(self._most, by_block.max(axis=0))
        busiest = self.blocks + by_block.argmax(axis=0)
        more.busiest_blocks = np.where(more._most > self._most, busiest, self.busiest_blocks)
        lit = self.blocks + np.flatnonzero(by_block[:, self._photon_codes].any(axis=1))
        known = (*self.lit_blocks, *lit.tolist())
        more.lit_blocks = known[:1] + known[-1:]
        return more


def _take_census(records: _Records, bookmark: Bookmark, report: Callable[[float], None]) -> _Census:
    earlier: _Census = bookmark.notes.get(_Census) or _Census(records.header.layout)
    indices, surveys = range(earlier.blocks, -(-records.count // BLOCK_RECORDS)), []
    with map_ahead(records.survey, indices) as results:
        for survey in results:
            surveys.append(survey)
            report(len(surveys) / len(indices))
    whole = records.count // BLOCK_RECORDS - earlier.blocks
    settled = earlier.extended(surveys[:whole])
    bookmark.note(_Census, settled)
    return settled.extended(surveys[whole:])


def open_ptu(path: Path, report: Callable[[float], None], bookmarks: Bookmarks) -> Recording:
    header = read_header(path)
    layout = header.layout
    count, unfinished, warnings = _extent(path, header)
    records = _Records(path, header, count)
    span = range(header.offset_bytes, header.offset_bytes + 4 * count)
    encoding = layout, header.tick_ps, header.delay_ps
    bookmark = bookmarks.resume(encoding, [Extent(path, span, header.records)])

    census = _take_census(records, bookmark, report)
    overflows, totals = census.overflows, census.totals
    if header.latest_ps(overflows[-1] * layout.overflow_ticks) > LATEST_PS:
        raise InputError(
            "The PTU file spans more than 53 days, so its records or its time unit are damaged. "
            "Copy it again from the acquisition PC."
        )

    codes = {channel: code for channel, code in layout.codes.items() if totals[code]}
    valid = {*codes.values(), *layout.marker_codes, layout.overflow_value >> layout.code_shift}
    if invalid := count - totals[list(valid)].sum():
        warnings.append(
            f"{invalid:,} records are of no known kind and were skipped. The file is damaged, and "
            "its rates may be wrong: copy it again."
        )

    def roles(by_channel: dict[int, int]) -> IntArray:
        by_code = np.full(CODES, SKIP, np.int64)
        by_code[[codes[channel] for channel in by_channel]] = list(by_channel.values())
        return by_code

    def tags(index: int, *channels: int) -> IntArray:
        return records.decode(index, overflows[index], roles(dict.fromkeys(channels, A))).tags

    def decoders(a: int, b: int, first: int) -> Decoders:
        by_code = roles({a: A, b: B})
        for index in range(first, census.blocks):
            yield partial(records.decode, index, overflows[index], by_code)

    span_ps = (0, 0)
    if lit := census.lit_blocks:
        first_ps, last_ps = tags(lit[0], *codes).min() >> 1, tags(lit[-1], *codes).max() >> 1
        photons = int(totals[list(codes.values())].sum())
        span_ps = _span_ps(int(first_ps), int(last_ps), photons, header.duration_ps)
    return Recording(
        source=f"{header.device} {'T3' if layout.is_t3 else 'T2'} time tags (PTU)",
        channels=tuple(
            Channel(channel, "SYNC" if channel == SYNC else "input", int(totals[code]))
            for channel, code in codes.items()
        ),
        samples_ps={
            channel: np.sort(tags(int(census.busiest_blocks[code]), channel)[:SAMPLE_TAGS] >> 1)
            for channel, code in codes.items()
        },
        start_ps=span_ps[0],
        stop_ps=span_ps[1],
        gaps_ps=np.empty((0, 2), np.int64),
        resolution_fs=round(1000 * (header.delay_ps or header.tick_ps)),
        block_count=census.blocks,
        decoders=decoders,
        bookmark=bookmark,
        settled_blocks=count // BLOCK_RECORDS,
        warnings=(*header.warnings, *warnings),
        unfinished=unfinished,
        missing_detector_advice=_T3_ADVICE if layout.is_t3 else Recording.missing_detector_advice,
        comment=header.comment,
        routed_dead_ps=layout.routed_dead_ps,
    )


def _extent(path: Path, header: Header) -> tuple[int, bool, list[str]]:
    """How many records to read, whether more are due, and what to say about it."""
    present, stated = (path.stat().st_size - header.offset_bytes) // 4, header.records
    if stated == present > 0:
        return present, False, []
    if 0 < stated < present:
        excess = f"The header counts {stated:,} records; the {present - stated:,} after them"
        return stated, False, [f"{excess} were left out. Check that the file was saved whole."]
    cause = (
        f"The file is truncated: it has {present:,} of its {stated:,} records."
        if stated
        else "The header has no record count, so the acquisition is running or was cut short."
    )
    return present, True, [f"{cause} It was read as far as it goes; open it again once complete."]


def _span_ps(first_ps: int, last_ps: int, photons: int, duration_ps: int) -> tuple[int, int]:
    """From zero to the stated duration, unless the photons show that an end is not so."""
    # The duration is stated in milliseconds, and chance leaves no wait of 20 mean intervals.
    slack_ps = 10**9 + 20 * max(last_ps - first_ps, 0) // photons
    start_ps = 0 if first_ps <= slack_ps else first_ps
    return start_ps, duration_ps if 0 < duration_ps - last_ps <= slack_ps else last_ps + 1


def _overflow_bits(layout: Layout) -> tuple[int, int, int]:
    return layout.overflow_mask, layout.overflow_value, layout.overflow_count_mask
