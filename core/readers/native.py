"""Our own format: an npz archive of plain arrays that holds a whole measurement."""

import dataclasses
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

import numpy as np

from core.errors import InputError
from core.measurement import Channel, ColumnMode, CountTrace, LongRange, Measurement, RatesOrigin
from core.storage.atomic import atomic_write

FORMAT_VERSION = 1

_RECORD = "g2screen"  # the member that holds the version and all but the arrays, as UTF-8 JSON
_COLUMN_MODES = {mode: mode for mode in (None, *get_args(ColumnMode))}
_RATES_ORIGINS = {origin: origin for origin in get_args(RatesOrigin)}
_ARRAYS = ("tau_ns", "increments", "durations_s", "rates_hz", "instrument_baseline", "normalised")


def save(measurement: Measurement, path: str | Path) -> None:
    """Write an npz file that `core.readers.read` gives back whole.

    Args:
        measurement: what to store.
        path: the file. One that exists is replaced, once the new one is complete.
    """
    arrays = {name: getattr(measurement, name) for name in _ARRAYS}
    if trace := measurement.trace:
        arrays |= {"trace_time_s": trace.time_s, "trace_rates_hz": trace.rates_hz}
    if far := measurement.long_range:
        arrays |= {f"long_range_{name}": values for name, values in vars(far).items()}
    record = {
        "version": FORMAT_VERSION,
        "start_stop": bool(measurement.start_stop),
        "column_mode": measurement.column_mode,
        "source": measurement.source,
        "assumptions": measurement.assumptions,
        "warnings": measurement.warnings,
        "header_text": measurement.header_text,
        "channels": [dataclasses.astuple(channel) for channel in measurement.channels],
        "detectors": measurement.detectors,
        "rates_origin": measurement.rates_origin,
        "shared_dead_time_ns": measurement.shared_dead_time_ns,
        "first_tags": measurement.first_tags,
    }
    arrays[_RECORD] = np.frombuffer(
        json.dumps(record, default=np.generic.item).encode(), dtype=np.uint8
    )
    with atomic_write(Path(path)) as stream:
        np.savez_compressed(stream, **{k: v for k, v in arrays.items() if v is not None})


def recognises(arrays: Mapping[str, np.ndarray]) -> bool:
    return _RECORD in arrays


def restore(arrays: Mapping[str, np.ndarray]) -> Measurement:
    """The measurement that `save` wrote as these arrays."""
    try:
        record = json.loads(arrays[_RECORD].tobytes())
        if record["version"] > FORMAT_VERSION:
            raise InputError(
                f"A newer g2screen wrote this file (format {record['version']}; this one reads up "
                f"to {FORMAT_VERSION}). Upgrade g2screen to open it."
            )
        return _measurement(record, arrays)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise InputError("This g2screen file is damaged. Save the measurement again.") from error


def _measurement(record: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> Measurement:
    """What the first files of this format lack takes its default."""
    trace = detectors = long_range = None
    if "trace_time_s" in arrays:
        time_s = arrays["trace_time_s"].astype(float).ravel()
        trace = CountTrace(time_s, arrays["trace_rates_hz"].astype(float).reshape(time_s.size, 2))
    if record["detectors"] is not None:
        first, second = record["detectors"]
        detectors = int(first), int(second)
    if "long_range_edges_ns" in arrays:
        edges_ns = arrays["long_range_edges_ns"].astype(float).ravel()
        counts, expected = (
            arrays[f"long_range_{name}"].astype(float).reshape(edges_ns.size - 1)
            for name in ("counts", "expected")
        )
        long_range = LongRange(edges_ns, counts, expected)
    dead_time_ns = record.get("shared_dead_time_ns")
    return Measurement(
        **{name: arrays[name] for name in _ARRAYS if name in arrays},
        start_stop=bool(record["start_stop"]),
        column_mode=_COLUMN_MODES[record["column_mode"]],
        source=str(record["source"]),
        assumptions=tuple(map(str, record["assumptions"])),
        warnings=tuple(map(str, record["warnings"])),
        header_text=str(record["header_text"]),
        trace=trace,
        channels=tuple(Channel(int(n), str(label), int(c)) for n, label, c in record["channels"]),
        detectors=detectors,
        rates_origin=_RATES_ORIGINS[record.get("rates_origin", "counts")],
        long_range=long_range,
        shared_dead_time_ns=None if dead_time_ns is None else float(dead_time_ns),
        first_tags=tuple(map(int, record.get("first_tags", ()))),
    )
