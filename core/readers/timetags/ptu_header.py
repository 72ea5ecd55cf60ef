"""The header of a PTU file, which ptufile parses and this module checks."""

import io
import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ptufile

from core.errors import IncompleteFileError, InputError
from core.readers import opening
from core.readers.timetags.records import LAYOUTS, Layout

# Its complaints are about tags that are not needed here, or become errors below.
logging.getLogger("ptufile").addHandler(logging.NullHandler())

# ptufile trusts the lengths in the file, so it sees only the start: most headers fit in the first.
_HEAD_BYTES = (2**16, 2**25)
_END_TAG = b"Header_End"
_TAG_BYTES = 48
_STOP_FAULTS = {
    -2: "a FIFO overrun, so its end may lack photons. Record at lower rates, or without the sync.",
    -5: "a write error, so its end may be missing. Check the disk's free space.",
}
_EVENTS_DROPPED = 0x080
_REMEDY = "Copy the file again from the acquisition PC."


@dataclass(frozen=True)
class Header:
    layout: Layout
    device: str
    tick_ps: float  # in T3, the period of the sync pulses
    delay_ps: float  # T3 only: the unit of the delay after the sync pulse
    offset_bytes: int
    records: int  # 0 until the acquisition ends
    duration_ps: int  # likewise
    comment: str
    warnings: tuple[str, ...]

    def latest_ps(self, overflow_ticks: int) -> float:
        """The latest time that a record can have while the overflows add up to these ticks."""
        ticks = overflow_ticks + self.layout.time_mask
        return ticks * self.tick_ps + self.layout.delay_mask * self.delay_ps


def read_header(path: Path) -> Header:
    tags, offset_bytes = _parse(path)
    kind = _number(tags, "TTResultFormat_TTTRRecType")
    if kind not in LAYOUTS:
        raise InputError(
            f"The PTU file has records of an unknown type ({int(kind):#010x}). "
            "Export the correlation histogram from the vendor's software instead."
        )
    layout, warnings = _layout(tags, int(kind))
    device, comment = tags.get("HW_Type"), tags.get("File_Comment")
    return Header(
        layout=layout,
        device=device if isinstance(device, str) and device else "PicoQuant",
        tick_ps=_unit_ps(tags, "MeasDesc_GlobalResolution", whole=not layout.is_t3),
        delay_ps=_unit_ps(tags, "MeasDesc_Resolution", whole=True) if layout.is_t3 else 0.0,
        offset_bytes=offset_bytes,
        records=int(_number(tags, "TTResult_NumberOfRecords")),
        duration_ps=int(_number(tags, "TTResult_StopAfter")) * 10**9,
        comment=comment if isinstance(comment, str) else "",
        warnings=(*warnings, *_faults(tags)),
    )


def _layout(tags: dict[str, Any], kind: int) -> tuple[Layout, tuple[str, ...]]:
    """Where the record type and the mode disagree, the time units decide."""
    mode, typed = _number(tags, "Measurement_Mode"), kind >> 8 & 0xFF
    if mode not in (2, 3) or mode == typed:
        return LAYOUTS[kind], ()
    # In T3 the global unit is the sync period, which holds many units of delay.
    tick_s = _number(tags, "MeasDesc_GlobalResolution")
    found = 3 if tick_s > max(1e-9, 4 * _number(tags, "MeasDesc_Resolution")) else 2
    conflict = (
        f"The PTU header gives the mode as T{mode:g} but the record type as T{typed}. The records "
        f"were read as T{found}, which its time units bear out. Check the duration and the rates."
    )
    return LAYOUTS[kind & ~0xFF00 | found << 8], (conflict,)


def _faults(tags: dict[str, Any]) -> Iterator[str]:
    """What the acquisition software itself noted."""
    reason = tags.get("TTResult_StopReason")
    if isinstance(reason, int) and reason in _STOP_FAULTS:
        yield f"The PTU header says that the recording was stopped by {_STOP_FAULTS[reason]}"
    if int(_number(tags, "TTResult_MDescWarningFlags")) & _EVENTS_DROPPED:
        yield (
            "The PTU header says that events were dropped, so the rates and g2 may be wrong. "
            "Record again at lower rates."
        )


def _parse(path: Path) -> tuple[dict[str, Any], int]:
    for size in _HEAD_BYTES:
        head = opening.head(path, size)
        try:
            with ptufile.PtuFile(io.BytesIO(head)) as ptu:
                # At a tag of an unknown type it stops without an error.
                if head.startswith(_END_TAG, ptu.record_offset - _TAG_BYTES):
                    return ptu.tags, ptu.record_offset
        except (ValueError, UnboundLocalError):  # the latter, if it ends within the first tag
            continue
    if len(head) < size and head.find(_END_TAG, 0, len(head) - _TAG_BYTES + len(_END_TAG)) < 0:
        raise IncompleteFileError(
            "The PTU file is truncated within its header. "
            "Wait until it is written, or copy it again."
        )
    raise InputError(f"The header of the PTU file is damaged. {_REMEDY}")


def _number(tags: dict[str, Any], name: str) -> float:
    """The tag's value, or 0 if it is absent or no positive number."""
    value = tags.get(name)
    if isinstance(value, list):  # written with an index
        value = value[0]
    return value if isinstance(value, int | float) and 0 < value < math.inf else 0


def _unit_ps(tags: dict[str, Any], name: str, whole: bool) -> float:
    unit_ps = _number(tags, name) * 1e12
    if not 0.01 <= unit_ps <= 1e12:
        raise InputError(f"The PTU header gives no usable time unit in {name}. {_REMEDY}")
    # Some software keeps 25 ps in single precision, as 25.0000003.
    if whole and math.isclose(unit_ps, round(unit_ps), rel_tol=1e-6):
        return float(round(unit_ps))
    return unit_ps
