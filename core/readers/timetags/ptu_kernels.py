"""The compiled loops over PicoQuant records.

They index with unsigned integers, which spares them numba's check for negative indices, and narrow
to 32 bits where they can, so that the processor takes twice as many records at once.
"""

from typing import Any

import numpy as np
from numba import njit, uint32, uint64

from core.support.arrays import IntArray

CODES = 128
SKIP, A, B = 0, 2, 3  # what the decoder does with a code: bit 1 keeps it, bit 0 is the detector

_GLANCE = 512  # records, which show the codes that a block is likely to have
_FEW_CODES = 6
_TILE = 32


@njit(cache=True, nogil=True, inline="always")
def _overflows_in(word: np.uint32, overflow_bits: tuple[int, int, int]) -> Any:
    mask, value, count_mask = overflow_bits
    count = max(uint32(word & count_mask), uint32(1))
    return np.int64(count if uint32(word & mask) == uint32(value) else uint32(0))


@njit(cache=True, nogil=True)
def survey(
    words: np.ndarray, code_shift: int, overflow_bits: tuple[int, int, int]
) -> tuple[IntArray, int]:
    """The number of records of each code, and the number of overflows."""
    overflows = 0
    for i in range(words.size):
        overflows += _overflows_in(words[i], overflow_bits)

    # A vectorised pass for each of a few codes is quicker than one that tallies them all.
    by_code = _tally(words[:_GLANCE], code_shift)
    by_code[overflow_bits[1] >> code_shift] += 1
    if np.count_nonzero(by_code) <= _FEW_CODES:
        code_mask = uint32(-1 << code_shift)
        for code in np.flatnonzero(by_code):
            count, value = uint32(0), uint32(code << code_shift)
            for i in range(words.size):
                count = uint32(count + (uint32(words[i] & code_mask) == value))
            by_code[code] = count
        if by_code.sum() == words.size:
            return by_code, overflows
    return _tally(words, code_shift), overflows


@njit(cache=True, nogil=True)
def _tally(words: np.ndarray, code_shift: int) -> IntArray:
    # With four tallies, an increment seldom waits for the one before it.
    tallies = np.zeros(4 * CODES, np.int64)
    for i in range(words.size):
        tallies[uint64(4 * (words[i] >> code_shift) + (i & 3))] += 1
    by_code = np.zeros(CODES, np.int64)
    for i in range(tallies.size):
        by_code[i >> 2] += tallies[i]
    return by_code


@njit(cache=True, nogil=True, inline="always")
def _time_ps(
    word: np.uint32, base_ticks: int, fields: tuple[int, ...], units_ps: tuple[int, float, float]
) -> Any:
    """The tick is split in two, since one float64 product would lose picoseconds within hours."""
    _, time_mask, delay_shift, delay_mask = fields
    tick_whole_ps, tick_rest_ps, delay_ps = units_ps
    ticks = base_ticks + (np.int64(word) & time_mask)
    time_ps = ticks * tick_whole_ps
    if tick_rest_ps != 0 or delay_mask != 0:
        rest_ps = ticks * tick_rest_ps + ((np.int64(word) >> delay_shift) & delay_mask) * delay_ps
        time_ps += int(np.rint(rest_ps))
    return time_ps


@njit(cache=True, nogil=True)
def decode(
    words: np.ndarray,
    roles: IntArray,
    fields: tuple[int, int, int, int],
    units_ps: tuple[int, float, float],
    overflow_bits: tuple[int, int, int],
    overflow_ticks: int,
    base_ticks: int,
    tags: IntArray,
) -> tuple[int, int]:
    """Fill `tags`. Returns their number, and the ticks at the last overflow.

    Only overflow records advance the counter: a time below the one before is never taken for a
    wrap.
    """
    code_shift = fields[0]
    a, b = np.argmax(roles == A), np.argmax(roles == B)
    two_roles = roles[a] == A and roles[b] == B
    kept = 0
    for start in range(0, words.size, _TILE):
        size = min(_TILE, words.size - start)
        others = not two_roles
        for i in range(size):
            code = uint32(words[uint64(start + i)] >> uint32(code_shift & 31))
            others |= (code != uint32(a)) & (code != uint32(b))
        if not others:  # then no record depends on the one before, and the loop is vectorised
            for i in range(size):
                word = words[uint64(start + i)]
                time_ps = _time_ps(word, base_ticks, fields, units_ps)
                tags[uint64(kept + i)] = 2 * time_ps + (np.int64(word) >> code_shift == b)
            kept += size
            continue
        for i in range(size):
            word = words[uint64(start + i)]
            base_ticks += overflow_ticks * _overflows_in(word, overflow_bits)
            role = roles[uint64(word >> code_shift)]
            tags[uint64(kept)] = 2 * _time_ps(word, base_ticks, fields, units_ps) + (role & 1)
            kept += role >> 1
    return kept, base_ticks
