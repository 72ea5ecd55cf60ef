"""A stream of Swabian records, from a Dump file or from the vendor's reader of ttbin files.

Other formats that give a time and a channel for each tag, such as quTAG's, are turned into these.
"""

from collections import Counter
from collections.abc import Callable, Generator, Hashable
from contextlib import closing
from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from core.errors import IncompleteFileError, InputError
from core.measurement import Channel
from core.physics.correlation import LATEST_PS, TagBlock, pack
from core.readers import opening
from core.readers.faults import truncated
from core.readers.timetags.bookmarks import Bookmark, Bookmarks, Extent
from core.readers.timetags.events import Events
from core.readers.timetags.recording import BLOCK_RECORDS, SAMPLE_TAGS, Decoders, Recording
from core.readers.timetags.records import (
    DUMP_RECORD,
    QUTAG_HEADER_BYTES,
    QUTAG_RECORD,
    TagType,
    as_dump,
)
from core.support.arrays import IntArray

Chunks = Generator[np.ndarray, None, None]

MAX_CHANNELS = 256
# Neighbouring tags can be swapped. A step back beyond both of these is no single recording.
_MAX_DISORDER_PS = 10**9
_MAX_DISORDER_INTERVALS = 50
_NEVER_PS = 2**63 - 1
_REMEDY = "The file is damaged, or several recordings were joined: copy the original again."


def open_dump(path: Path, report: Callable[[float], None], bookmarks: Bookmarks) -> Recording:
    return _open_records(path, "Swabian Dump time tags", DUMP_RECORD, 0, report, bookmarks)


def open_qutag(path: Path, report: Callable[[float], None], bookmarks: Bookmarks) -> Recording:
    source = "quTAG time tags"
    return _open_records(path, source, QUTAG_RECORD, QUTAG_HEADER_BYTES, report, bookmarks)


def open_events(events: Events, report: Callable[[float], None]) -> Recording:
    """Of tags that `in_picoseconds` gave."""

    def chunks(skipped: int) -> Chunks:
        for first in range(skipped, events.times.size, BLOCK_RECORDS):
            block = slice(first, first + BLOCK_RECORDS)
            yield as_dump(events.times[block], events.channels[block])

    return replace(
        survey(events.source, chunks, events.times.size, report, Bookmark()),
        comment=events.comment,
        assumptions=events.assumptions,
        missing_detector_advice=(
            "Give time tags with a channel beside each time, or a text file for each detector, "
            "named alike but for the number, as in spot_ch1.txt and spot_ch2.txt."
        ),
    )


def _open_records(
    path: Path,
    source: str,
    record: np.dtype,
    header_bytes: int,
    report: Callable[[float], None],
    bookmarks: Bookmarks,
) -> Recording:
    size_bytes = path.stat().st_size
    if size_bytes < header_bytes + record.itemsize:
        raise truncated("it has no tag yet")
    count, rest = divmod(size_bytes - header_bytes, record.itemsize)
    bookmark = bookmarks.resume(source, [Extent(path, range(header_bytes, size_bytes))])

    def chunks(skipped: int) -> Chunks:
        with opening.shared(path) as stream:
            stream.seek(header_bytes + skipped * record.itemsize)
            # What the file gains meanwhile is left for the next reading.
            for first in range(skipped, count, BLOCK_RECORDS):
                data = stream.read(record.itemsize * min(BLOCK_RECORDS, count - first))
                yield _records(data, record)

    recording = survey(source, chunks, count, report, bookmark)
    if not rest:
        return recording
    cut = (
        "The file is truncated within a record. "
        "It was read as far as it goes; open it again once complete."
    )
    return replace(recording, warnings=(cut, *recording.warnings), unfinished=True)


def chunks_of(stream: IO[bytes]) -> Chunks:
    while (records := _records(stream.read(DUMP_RECORD.itemsize * BLOCK_RECORDS))).size:
        yield records


def _records(data: bytes, record: np.dtype = DUMP_RECORD) -> np.ndarray:
    records = np.frombuffer(data, record, len(data) // record.itemsize)
    return records if record == DUMP_RECORD else as_dump(records["time_ps"], records["channel"])


def survey(
    source: str,
    chunks: Callable[[int], Chunks],
    expected: int,
    report: Callable[[float], None],
    bookmark: Bookmark,
) -> Recording:
    """The first pass over about `expected` records. The tags' times count from the earliest.

    `chunks` gives the records that follow so many.
    """
    settled: _Tallies = bookmark.notes.get(_Tallies) or _Tallies()
    found = settled
    with closing(chunks(settled.records)) as stream:
        for records in stream:
            found = found.extended(records)
            if found.records == found.blocks * BLOCK_RECORDS:
                settled = found
            report(min(found.records / max(expected, 1), 1.0))
    bookmark.note(_Tallies, settled)
    origin_ps, stop_ps = found.earliest_ps, found.latest_ps - found.earliest_ps + 1
    gaps_ps = np.clip(found.gaps_ps() - origin_ps, 0, stop_ps)
    floors_ps = np.minimum.accumulate(np.append(found.lowest_ps, _NEVER_PS)[::-1])[::-1]

    def ceiling_ps(block: int) -> int:
        return max(int(found.reached_ps[block - 1]) - origin_ps, 0) if block else 0

    def floor_ps(block: int) -> int:
        return min(int(floors_ps[block + 1]), found.latest_ps) - origin_ps

    def premises(blocks: int) -> Hashable:
        until_ps = ceiling_ps(blocks) + 1
        early_gaps_ps = gaps_ps[gaps_ps[:, 0] < until_ps].clip(max=until_ps)
        return origin_ps, floor_ps(blocks - 1), early_gaps_ps.tobytes()

    def decode(records: np.ndarray, a: int, b: int, block: int) -> TagBlock:
        channels, times_ps = records["channel"], records["time_ps"] - origin_ps
        kept = (records["type"] == TagType.TAG) & ((channels == a) | (channels == b))
        if gaps_ps.size:
            # Tags within an overflow are incomplete, and their time is not counted.
            begins, ends = gaps_ps.T
            kept &= np.searchsorted(begins, times_ps) <= np.searchsorted(ends, times_ps, "right")
        tags = pack(times_ps[kept].clip(0, stop_ps), channels[kept] == b)
        return TagBlock(tags, ceiling_ps(block), floor_ps(block))

    def decoders(a: int, b: int, first: int) -> Decoders:
        with closing(chunks(first * BLOCK_RECORDS)) as stream:
            for block in range(first, found.blocks):
                size = min(BLOCK_RECORDS, found.records - block * BLOCK_RECORDS)
                if (records := next(stream, None)) is None or records.size < size:
                    raise IncompleteFileError("The file shrank while it was read. Open it again.")
                yield partial(decode, records[:size], a, b, block)

    return Recording(
        source=source,
        channels=tuple(
            Channel(number, "falling edge" if number < 0 else "input", count)
            for number, count in sorted(found.counts.items())
        ),
        samples_ps=found.samples_ps,
        start_ps=0,
        stop_ps=stop_ps,
        gaps_ps=gaps_ps,
        resolution_fs=1000,
        block_count=found.blocks,
        decoders=decoders,
        bookmark=bookmark,
        # One is held back, since the tags yet to come may be out of order with its last ones.
        settled_blocks=max(settled.blocks - 1, 0),
        premises=premises,
        warnings=found.warnings(int(np.diff(gaps_ps).sum())),
        same_input={number: -number for number in found.counts if number < 0},
    )


class _Tallies:
    """What the chunks so far have shown. Its values are replaced, so a copy shares no change."""

    def __init__(self) -> None:
        self.records = 0
        self.reached_ps = np.empty(0, np.int64)  # `latest_ps` after each chunk
        self.lowest_ps = np.empty(0, np.int64)  # of each chunk
        self.counts: Counter[int] = Counter()
        self.samples_ps: dict[int, IntArray] = {}
        self.earliest_ps = self.latest_ps = 0
        self._overflow_edges: tuple[np.ndarray, ...] = (np.empty(0, DUMP_RECORD),)
        self._errors = self._missed = 0

    @property
    def blocks(self) -> int:
        return self.reached_ps.size

    def extended(self, records: np.ndarray) -> "_Tallies":
        more = copy(self)
        more.records += records.size
        kinds = records["type"]
        if kinds.any():
            more._add_events(records[kinds != TagType.TAG])
            records = records[kinds == TagType.TAG]
        times_ps = records["time_ps"].copy()
        if records.size:
            more._add_tags(records["channel"].copy(), times_ps)
        more.reached_ps = np.append(self.reached_ps, more.latest_ps if more.counts else -_NEVER_PS)
        more.lowest_ps = np.append(self.lowest_ps, times_ps.min(initial=_NEVER_PS))
        return more

    def _add_events(self, events: np.ndarray) -> None:
        kinds = events["type"]
        if kinds.max() > max(TagType):
            raise InputError(f"There is a record of an unknown type ({kinds.max()}). {_REMEDY}")
        self._errors += int((kinds == TagType.ERROR).sum())
        self._missed += int(events["missed"][kinds == TagType.MISSED_EVENTS].sum())
        edges = (kinds == TagType.OVERFLOW_BEGIN) | (kinds == TagType.OVERFLOW_END)
        if edges.any():
            self._overflow_edges += (events[edges],)

    def _add_tags(self, channels: np.ndarray, times_ps: IntArray) -> None:
        if not self.counts:
            self.earliest_ps = self.latest_ps = int(times_ps[0])
        before_ps = self.latest_ps
        self.earliest_ps = min(self.earliest_ps, int(times_ps.min()))
        self.latest_ps = max(self.latest_ps, int(times_ps.max()))
        if self.latest_ps - self.earliest_ps > LATEST_PS:
            raise InputError(f"The tags span more than 53 days. {_REMEDY}")
        reached_ps = np.maximum(np.maximum.accumulate(times_ps), before_ps)
        back_ps = int((reached_ps - times_ps).max())
        if back_ps > _MAX_DISORDER_PS:
            long_interval_ps = np.percentile(np.abs(np.diff(times_ps, prepend=before_ps)), 75)
            if back_ps > _MAX_DISORDER_INTERVALS * long_interval_ps:
                raise InputError(f"Time runs backwards by {back_ps / 1e12:.3g} s. {_REMEDY}")

        numbers, counts = np.unique(channels, return_counts=True)
        added = dict(zip(numbers.tolist(), counts.tolist(), strict=True))
        self.counts = self.counts + Counter(added)
        if len(self.counts) > MAX_CHANNELS:
            raise InputError(f"There are more than {MAX_CHANNELS} channels. {_REMEDY}")
        for number in numbers.tolist():
            sample_ps = self.samples_ps.get(number, times_ps[:0])
            if sample_ps.size < SAMPLE_TAGS:
                longer_ps = np.append(sample_ps, times_ps[channels == number])
                self.samples_ps = self.samples_ps | {number: np.sort(longer_ps[:SAMPLE_TAGS])}

    def gaps_ps(self) -> IntArray:
        """The overflows. The recording may begin or end within one."""
        edges = np.concatenate(self._overflow_edges)
        begins = edges["type"] == TagType.OVERFLOW_BEGIN
        # An overflow lasts from the first of several beginnings to the first end.
        edges = edges[np.diff(begins, prepend=~begins[:1])]
        times_ps = edges["time_ps"].clip(self.earliest_ps, self.latest_ps)
        if edges.size and not begins[0]:
            times_ps = np.append(self.earliest_ps, times_ps)
        if times_ps.size % 2:
            times_ps = np.append(times_ps, self.latest_ps)
        return np.maximum.accumulate(times_ps).reshape(-1, 2)

    def warnings(self, lost_ps: int) -> tuple[str, ...]:
        warnings = []
        if lost_ps:
            warnings.append(
                f"{lost_ps / 1e12:.3g} s are missing from the recording, and do not count as "
                "integration time. If the tagger overflowed, record fewer channels or lower rates."
            )
        if self._missed:
            warnings.append(f"The tagger reports {self._missed:,} missed events.")
        if self._errors:
            warnings.append(
                f"The tagger reports {self._errors:,} errors, so some times may be wrong. "
                "Check its clock input."
            )
        return tuple(warnings)
