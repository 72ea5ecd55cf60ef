"""The records of a PicoQuant PTU file, T2 or T3.

The first pass counts each block's channels and overflows. With those known, any block can be
decoded on its own, so both passes run on all threads.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate
from pathlib import Path

import numpy as np
from numba import njit, uint64

from core.errors import IncompleteFileError, InputError
from core.measurement import Channel
from core.physics.correlation import LATEST_PS, TagBlock
from core.readers.timetags.ptu_header import Header, read_header
from core.readers.timetags.recording import BLOCK_RECORDS, SAMPLE_TAGS, Decoders, Recording
from core.readers.timetags.records import SYNC, Layout
from core.support.arrays import IntArray
from core.support.threads import map_ahead

_CODES = 128
_SKIP, _A, _B = 0, 2, 3  # what the decoder does with a code: bit 1 keeps it, bit 0 is the detector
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
        with self.path.open("rb") as stream:
            stream.seek(self.header.offset_bytes + 4 * first)
            if stream.readinto(words.data) < words.nbytes:
                raise IncompleteFileError("The file shrank while it was read. Open it again.")
        return words

    def survey(self, index: int) -> tuple[IntArray, int]:
        layout = self.header.layout
        return _survey(self.block(index), layout.code_shift, _overflow_bits(layout))

    def decode(self, index: int, overflows: int, roles: dict[int, int]) -> TagBlock:
        """A block that follows this many overflows, with the channels that have a role."""
        header, layout = self.header, self.header.layout
        by_code = np.full(_CODES, _SKIP, np.int64)
        by_code[[layout.codes[channel] for channel in roles]] = list(roles.values())
        tags, first_ticks = self.buffers.tags, overflows * layout.overflow_ticks
        kept, last_ticks = _decode(
            self.block(index),
            by_code,
            (layout.code_shift, layout.time_mask, layout.delay_shift, layout.delay_mask),
            _overflow_bits(layout),
            layout.overflow_ticks,
            first_ticks,
            round(header.tick_ps),
            header.tick_ps - round(header.tick_ps),
            header.delay_ps,
            tags,
        )
        # The margins are for the rounding of the products.
        ceiling_ps = int(header.latest_ps(first_ticks) * (1 + 1e-12)) + 2
        return TagBlock(tags[:kept], ceiling_ps, int(last_ticks * header.tick_ps * (1 - 1e-12)) - 1)


def open_ptu(path: Path, report: Callable[[float], None]) -> Recording:
    header = read_header(path)
    layout = header.layout
    count, unfinished, warnings = _extent(path, header)
    records = _Records(path, header, count)
    block_count = -(-count // BLOCK_RECORDS)

    by_block = np.zeros((block_count, _CODES), np.int64)
    block_overflows = []
    with map_ahead(records.survey, range(block_count)) as surveys:
        for index, (by_code, added) in enumerate(surveys):
            by_block[index] = by_code
            block_overflows.append(added)
            report((index + 1) / block_count)
    overflows = list(accumulate(block_overflows, initial=0))
    if header.latest_ps(overflows[-1] * layout.overflow_ticks) > LATEST_PS:
        raise InputError(
            "The PTU file spans more than 53 days, so its records or its time unit are damaged. "
            "Copy it again from the acquisition PC."
        )

    totals = by_block.sum(axis=0)
    codes = {channel: code for channel, code in layout.codes.items() if totals[code]}
    valid = {*codes.values(), *layout.marker_codes, layout.overflow_value >> layout.code_shift}
    if invalid := count - totals[list(valid)].sum():
        warnings.append(
            f"{invalid:,} records are of no known kind and were skipped. The file is damaged, and "
            "its rates may be wrong: copy it again."
        )

    def times_ps(index: int, *channels: int) -> IntArray:
        return records.decode(index, overflows[index], dict.fromkeys(channels, _A)).tags >> 1

    def decoders(a: int, b: int) -> Decoders:
        for index in range(block_count):
            yield partial(records.decode, index, overflows[index], {a: _A, b: _B})

    photons = by_block[:, list(codes.values())].sum(axis=1)
    span_ps = (0, 0)
    if (lit := np.flatnonzero(photons)).size:
        first_ps, last_ps = times_ps(lit[0], *codes).min(), times_ps(lit[-1], *codes).max()
        span_ps = _span_ps(int(first_ps), int(last_ps), int(photons.sum()), header.duration_ps)
    return Recording(
        source=f"{header.device} {'T3' if layout.is_t3 else 'T2'} time tags (PTU)",
        channels=tuple(
            Channel(channel, "SYNC" if channel == SYNC else "input", int(totals[code]))
            for channel, code in codes.items()
        ),
        samples_ps={
            channel: np.sort(times_ps(int(by_block[:, code].argmax()), channel)[:SAMPLE_TAGS])
            for channel, code in codes.items()
        },
        start_ps=span_ps[0],
        stop_ps=span_ps[1],
        gaps_ps=np.empty((0, 2), np.int64),
        resolution_fs=round(1000 * (header.delay_ps or header.tick_ps)),
        block_count=block_count,
        decoders=decoders,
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


@njit(cache=True, nogil=True, inline="always")
def _overflows_in(word: np.int64, overflow_bits: tuple[int, int, int]) -> int:
    mask, value, count_mask = overflow_bits
    return max(word & count_mask, 1) * (word & mask == value)


@njit(cache=True, nogil=True)
def _survey(
    words: np.ndarray, code_shift: int, overflow_bits: tuple[int, int, int]
) -> tuple[IntArray, int]:
    """The number of records of each code, and the number of overflows."""
    overflows = 0
    for i in range(words.size):
        overflows += _overflows_in(np.int64(words[i]), overflow_bits)
    # With four tallies, an increment seldom waits for the one before it.
    tallies = np.zeros(4 * _CODES, np.int64)
    for i in range(words.size):
        tallies[uint64(4 * (words[i] >> code_shift) + (i & 3))] += 1
    by_code = np.zeros(_CODES, np.int64)
    for i in range(tallies.size):
        by_code[i >> 2] += tallies[i]
    return by_code, overflows


@njit(cache=True, nogil=True)
def _decode(
    words: np.ndarray,
    roles: IntArray,
    fields: tuple[int, int, int, int],
    overflow_bits: tuple[int, int, int],
    overflow_ticks: int,
    base_ticks: int,
    tick_whole_ps: int,
    tick_rest_ps: float,
    delay_ps: float,
    tags: IntArray,
) -> tuple[int, int]:
    """Fill `tags`. Returns their number, and the ticks at the last overflow.

    Only overflow records advance the counter: a time below the one before is never taken for a
    wrap. The tick is split in two, since one float64 product would lose picoseconds within hours.
    """
    code_shift, time_mask, delay_shift, delay_mask = fields
    overflow_code = overflow_bits[1] >> code_shift
    whole = tick_rest_ps == 0 and delay_mask == 0
    kept = 0
    for i in range(words.size):
        word = np.int64(words[i])
        code = word >> code_shift
        if code == overflow_code:
            base_ticks += overflow_ticks * _overflows_in(word, overflow_bits)
            continue
        ticks = base_ticks + (word & time_mask)
        time_ps = ticks * tick_whole_ps
        if not whole:
            rest_ps = ticks * tick_rest_ps + ((word >> delay_shift) & delay_mask) * delay_ps
            time_ps += int(np.rint(rest_ps))
        role = roles[uint64(code)]
        tags[uint64(kept)] = 2 * time_ps + (role & 1)
        kept += role >> 1
    return kept, base_ticks
