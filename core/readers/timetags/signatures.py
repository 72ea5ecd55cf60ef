"""Telling the time-tag formats from their first bytes."""

from pathlib import Path
from typing import Literal

import numpy as np

from core.readers import opening
from core.readers.tables import text
from core.readers.timetags import as_text
from core.readers.timetags.records import DUMP_RECORD, LAYOUTS, Layout, TagType

Format = Literal["ptu", "ttbin", "dump", "qutag", "text", "old picoquant", "bare records"]

_MAGIC: dict[bytes, Format] = {
    b"PQTTTR\0\0": "ptu",
    b"SITT": "ttbin",
    b"PicoHarp 300\0": "old picoquant",
    b"HydraHarp\0": "old picoquant",
    b"TimeHarp 200\0": "old picoquant",
}
_QUTAG_MAGIC = b"\x87\xb3\x91\xfa"


def identify(path: Path) -> Format | None:
    head = opening.head(path, text.SAMPLE_BYTES)
    if head.startswith(_QUTAG_MAGIC):
        return "qutag"
    for magic, kind in _MAGIC.items():
        # A text may begin with "SITT" too, but has no zero byte.
        if head.startswith(magic) and b"\0" in head[:16]:
            return kind
    if _is_dump(np.frombuffer(head, DUMP_RECORD, len(head) // DUMP_RECORD.itemsize)):
        return "dump"
    words = np.frombuffer(head, "<u4", len(head) // 4)
    if any(_are_records(words, layout) for layout in set(LAYOUTS.values())):
        return "bare records"
    return "text" if as_text.recognises(head) else None


def _is_dump(records: np.ndarray) -> bool:
    tags = records[records["type"] == TagType.TAG]
    if tags.size < 2 or records["type"].max() > max(TagType):
        return False
    steps_ps = np.diff(tags["time_ps"])
    return bool(
        (np.abs(tags["channel"].astype(np.int64)) < 2**20).all()
        and steps_ps.any()
        and (steps_ps >= 0).mean() >= 0.5
    )


def _are_records(words: np.ndarray, layout: Layout) -> bool:
    """Whether a few channels' times rise between overflow records."""
    overflow = words & layout.overflow_mask == layout.overflow_value
    if words.size < 64 or not overflow.any() or np.unique(words >> layout.code_shift).size > 8:
        return False
    steps = np.diff((words & layout.time_mask).astype(np.int64))[~(overflow[1:] | overflow[:-1])]
    return bool(steps.size >= 8 and (steps > 0).mean() > 0.9)
