"""The bits of the vendors' records, from their published format descriptions."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

DUMP_RECORD = np.dtype(
    [("type", "u1"), ("reserved", "u1"), ("missed", "<u2"), ("channel", "<i4"), ("time_ps", "<i8")]
)
QUTAG_RECORD = np.dtype([("time_ps", "<i8"), ("channel", "<u2")])
QUTAG_HEADER_BYTES = 40


def as_dump(times_ps: np.ndarray, channels: np.ndarray) -> np.ndarray:
    records = np.zeros(times_ps.size, DUMP_RECORD)
    records["time_ps"], records["channel"] = times_ps, channels
    return records


class TagType(IntEnum):
    """The kinds of Swabian record."""

    TAG = 0
    ERROR = 1
    OVERFLOW_BEGIN = 2
    OVERFLOW_END = 3
    MISSED_EVENTS = 4


SYNC = -1  # PicoQuant inputs are numbered from 0, as in ptufile and tttrlib


@dataclass(frozen=True)
class Layout:
    """A 32-bit PicoQuant record. Its top bits are a code: an input, a marker or an overflow."""

    code_shift: int
    input_codes: range
    marker_codes: range
    time_mask: int  # of the time in T2, of the number of the sync pulse in T3
    overflow_mask: int
    overflow_value: int
    overflow_ticks: int
    overflow_count_mask: int = 0  # 0 where a record always stands for one overflow
    delay_shift: int = 0  # T3 only: the delay after the sync pulse
    delay_mask: int = 0
    sync_code: int | None = None
    routed_dead_ps: int = 0  # where a router leads all the inputs into one

    @property
    def is_t3(self) -> bool:
        return self.delay_mask != 0

    @property
    def codes(self) -> dict[int, int]:
        """The code of each channel."""
        sync = {} if self.sync_code is None else {SYNC: self.sync_code}
        return sync | dict(enumerate(self.input_codes))


_PICOHARP_T2 = Layout(
    code_shift=28,
    input_codes=range(5),
    marker_codes=range(15, 16),
    time_mask=2**28 - 1,
    overflow_mask=0xF000000F,
    overflow_value=0xF0000000,
    overflow_ticks=210_698_240,
)
_PICOHARP_T3 = replace(
    _PICOHARP_T2,
    input_codes=range(1, 5),
    time_mask=2**16 - 1,
    overflow_mask=0xFFFF0000,
    overflow_ticks=2**16,
    delay_shift=16,
    delay_mask=2**12 - 1,
    routed_dead_ps=95_000,
)
_T2 = Layout(
    code_shift=25,
    input_codes=range(64),
    marker_codes=range(65, 80),
    time_mask=2**25 - 1,
    overflow_mask=0xFE000000,
    overflow_value=0xFE000000,
    overflow_ticks=2**25,
    overflow_count_mask=2**25 - 1,
    sync_code=64,
)
_T3 = replace(
    _T2,
    time_mask=2**10 - 1,
    overflow_ticks=2**10,
    overflow_count_mask=2**10 - 1,
    delay_shift=10,
    delay_mask=2**15 - 1,
    sync_code=None,
)

# By the header's TTResultFormat_TTTRRecType.
LAYOUTS = {
    0x00010203: _PICOHARP_T2,
    0x00010303: _PICOHARP_T3,
    0x00010204: replace(_T2, overflow_ticks=33_552_000, overflow_count_mask=0),  # HydraHarp 1
    0x00010304: replace(_T3, overflow_count_mask=0),
    0x01010204: _T2,  # HydraHarp 2
    0x01010304: _T3,
    0x00010205: _T2,  # TimeHarp 260 N
    0x00010305: _T3,
    0x00010206: _T2,  # TimeHarp 260 P
    0x00010306: _T3,
    0x00010207: _T2,  # MultiHarp, PicoHarp 330
    0x00010307: _T3,
}
