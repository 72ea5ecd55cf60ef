"""Time-tag files written from the vendors' descriptions, sharing no table with the readers."""

import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

PICOHARP, HYDRAHARP_1, HYDRAHARP_2 = 0x00010003, 0x00010004, 0x01010004
TIMEHARP_N, TIMEHARP_P, MULTIHARP = 0x00010005, 0x00010006, 0x00010007
DEVICES = (PICOHARP, HYDRAHARP_1, HYDRAHARP_2, TIMEHARP_N, TIMEHARP_P, MULTIHARP)
SYNC, MARKER = -1, -2


def ptu_header(device: int, mode: int, tick_s: float, records: int, **more: Any) -> bytes:
    tags = {
        "File_GUID": "{00000000-0000-0000-0000-000000000000}",
        "Measurement_Mode": mode,
        "Measurement_SubMode": 0,
        "TTResultFormat_TTTRRecType": device | mode << 8,
        "TTResultFormat_BitsPerRecord": 32,
        "MeasDesc_GlobalResolution": tick_s,
        "MeasDesc_Resolution": tick_s,
        "TTResult_NumberOfRecords": records,
        **more,
        "Header_End": None,
    }
    header = b"PQTTTR\0\0" + b"1.0.00\0\0"
    for name, value in tags.items():
        header += struct.pack("<32si", name.encode(), -1)
        if isinstance(value, str):
            text = value.encode() + b"\0" * (8 - len(value.encode()) % 8)
            header += struct.pack("<Iq", 0x4001FFFF, len(text)) + text
        elif isinstance(value, float):
            header += struct.pack("<Id", 0x20000008, value)
        else:
            header += struct.pack("<Iq", 0xFFFF0008 if value is None else 0x10000008, value or 0)
    return header


def ptu_records(
    device: int, ticks: np.ndarray, channels: np.ndarray, delays: np.ndarray | None = None
) -> np.ndarray:
    """T2 records, or T3 ones if there are delays. Inputs are numbered from 0."""
    ticks, channels = np.asarray(ticks, np.int64), np.asarray(channels, np.int64)
    if device == PICOHARP:
        period, overflow, most = (210_698_240 if delays is None else 2**16), 15 << 28, 0
        fields = channels << 28 if delays is None else (channels + 1) << 28 | delays << 16
        words = fields | ticks % period
        marker = 15 << 28 | (ticks % period | 1 if delays is None else 1 << 16 | ticks % period)
    else:
        period, overflow = (2**25 if delays is None else 2**10), 127 << 25
        most = period - 1
        if device == HYDRAHARP_1:
            period, most = (33_552_000 if delays is None else period), 0
        codes = np.where(channels == SYNC, 64, channels)
        words = codes << 25 | (0 if delays is None else delays << 10) | ticks % period
        marker = 65 << 25 | ticks % period
    words = np.where(channels == MARKER, marker, words)

    wraps = np.diff(ticks // period, prepend=0)
    needed = -(-wraps // max(most, 1))
    places = np.arange(ticks.size) + np.cumsum(needed)
    records = np.full(ticks.size + needed.sum(), overflow | most, "<u4")
    if most:
        records[places[wraps > 0] - 1] = overflow | (wraps[wraps > 0] - 1) % most + 1
    records[places] = words
    return records


def write_ptu(
    path: Path,
    ticks: np.ndarray,
    channels: np.ndarray,
    delays: np.ndarray | None = None,
    device: int = HYDRAHARP_2,
    tick_s: float = 1e-12,
    **tags: Any,
) -> Path:
    records = ptu_records(device, ticks, channels, delays)
    header = ptu_header(device, 2 if delays is None else 3, tick_s, records.size, **tags)
    path.write_bytes(header + records.tobytes())
    return path


def dump_bytes(times_ps: Any, channels: Any, kinds: Any = 0, missed: Any = 0) -> bytes:
    records = np.zeros(len(times_ps), "u1,u1,<u2,<i4,<i8")
    records["f0"], records["f2"], records["f3"], records["f4"] = kinds, missed, channels, times_ps
    return records.tobytes()


def write_dump(path: Path, times_ps: Any, channels: Any, kinds: Any = 0, missed: Any = 0) -> Path:
    path.write_bytes(dump_bytes(times_ps, channels, kinds, missed))
    return path


def merged(times: Mapping[int, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's times, as one stream of times and channels."""
    stream = np.concatenate(list(times.values()))
    channels = np.repeat(list(times), [len(part) for part in times.values()])
    order = np.argsort(stream, kind="stable")
    return stream[order], channels[order]
