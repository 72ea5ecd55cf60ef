"""Scans on disk: the image in `<id>.npz`, and all else in `<id>.json`."""

import hashlib
import json
import re
import threading
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from core.errors import InputError
from core.library.database import storage_errors
from core.library.entry import storable
from core.readers import named_arrays
from core.scans.finding import ScanPeak, find_peaks
from core.scans.prospects import numbered
from core.scans.scan import ConfocalScan, Places
from core.storage.atomic import atomic_write
from core.support.recent import Recent

FORMAT = 1


@dataclass(frozen=True)
class Given:
    """The background that a measurement was given, and what that was worked out from."""

    basis: str
    background_hz: tuple[float, float] | None


@dataclass(frozen=True, eq=False)
class StoredScan:
    id: str
    name: str
    sample: str
    simulated: bool
    added_at: float
    as_read: ConfocalScan
    peaks: dict[int, ScanPeak]  # by the spots' numbers
    last_number: int  # none is used twice
    pixel_um: float | None = None  # as typed, like the next
    dwell_ms: float | None = None
    places: Places = field(default_factory=dict)
    links: dict[str, int | None] = field(default_factory=dict)  # by hand: entry to spot, or to none
    given: dict[str, Given] = field(default_factory=dict)  # by entry

    @cached_property
    def scan(self) -> ConfocalScan:
        return self.as_read.scaled(self.pixel_um, self.dwell_ms)


class ScanStore:
    """Safe to share between threads."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._lock = folder, threading.RLock()
        self._recent: Recent[tuple[bytes, StoredScan]] = Recent()

    def names(self) -> dict[str, str]:
        """Each scan's sample and name by its id, the newest first. A damaged one is listed too."""
        listed = []
        for path in self._folder.glob("*.json"):
            try:
                record = json.loads(path.read_bytes())
                name = f"{record['sample']} · {record['name']}"
                listed.append((float(record["added_at"]), path.stem, name))
            except (OSError, ValueError, KeyError, TypeError):
                listed.append((0.0, path.stem, f"{path.name} (unreadable)"))
        return {scan_id: name for _, scan_id, name in sorted(listed, reverse=True)}

    def add(
        self, scan: ConfocalScan, name: str, sample: str, simulated: bool = False
    ) -> StoredScan:
        """Find its spots and keep it. The same scan is kept once, with what was done to it.

        Its stored image is written again, which repairs a damaged one.
        """
        geometry = repr((scan.values.shape, scan.origin_um, scan.pixel_um)).encode()
        scan_id = hashlib.sha256(geometry + scan.values.tobytes()).hexdigest()[:12]
        image = self._path(scan_id, ".npz")
        with self._lock, storage_errors(self._folder), atomic_write(image) as stream:
            np.savez_compressed(stream, values=scan.values)
        if not self._path(scan_id).exists():
            peaks = numbered(scan, find_peaks(scan))
            facts = (scan_id, storable(name), sample, simulated, time.time())
            with self._lock, storage_errors(self._folder):
                if not self._path(scan_id).exists():
                    self._write(StoredScan(*facts, scan, peaks, len(peaks)))
        return self.get(scan_id)

    def get(self, scan_id: str) -> StoredScan:
        with self._lock:
            path = self._path(scan_id)
            if not path.exists():
                raise InputError("This scan is no longer stored. Drop its file again.")
            with storage_errors(self._folder):
                content = path.read_bytes()
            known = self._recent.get(scan_id)
            if not known or known[0] != content:
                known = content, self._parsed(scan_id, content, known and known[1].as_read.values)
                self._recent.put(scan_id, known, known[1].as_read.values.nbytes)
            return known[1]

    def change(self, scan_id: str, changes: Callable[[StoredScan], dict[str, Any]]) -> StoredScan:
        """Set fields from the scan as it is now, so that no one else's change is lost."""
        with self._lock:
            stored = self.get(scan_id)
            with storage_errors(self._folder):
                self._write(replace(stored, **changes(stored)))
            return self.get(scan_id)

    def delete(self, scan_id: str) -> None:
        with self._lock, storage_errors(self._folder):
            for suffix in (".json", ".npz"):
                self._path(scan_id, suffix).unlink(missing_ok=True)
            self._recent.drop(scan_id)

    def _path(self, scan_id: str, suffix: str = ".json") -> Path:
        if not re.fullmatch(r"[0-9a-f]{12}", str(scan_id)):
            raise InputError("This link names no scan. Choose one from the list.")
        return self._folder / f"{scan_id}{suffix}"

    def _write(self, stored: StoredScan) -> None:
        record = {"format": FORMAT, **vars(stored), "scan": None}
        record["as_read"] = {k: v for k, v in vars(stored.as_read).items() if k != "values"}
        del record["id"], record["scan"]
        with atomic_write(self._path(stored.id)) as stream:
            stream.write(json.dumps(record, default=asdict).encode())

    def _image(self, scan_id: str) -> Any:
        try:
            return named_arrays.read(self._path(scan_id, ".npz")).arrays["values"]
        except (InputError, OSError, KeyError) as error:
            raise InputError(
                "The stored image of this scan is damaged. Drop the scan again: its spots are kept."
            ) from error

    def _parsed(self, scan_id: str, content: bytes, values: Any) -> StoredScan:
        try:
            record = json.loads(content)
            if record.pop("format") > FORMAT:
                raise InputError("A newer g2screen has stored this scan. Update to open it.")
            if values is None:
                values = self._image(scan_id)
            parts = {
                "as_read": ConfocalScan(values, **_with_tuples(record["as_read"])),
                "peaks": {
                    int(number): ScanPeak(**peak) for number, peak in record["peaks"].items()
                },
                "places": _with_tuples(record["places"]),
                "given": {key: Given(**_with_tuples(v)) for key, v in record["given"].items()},
            }
            return StoredScan(scan_id, **record | parts)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(
                f"The stored scan {self._path(scan_id)} is damaged. Restore it from a backup, or "
                "delete that file and drop the scan again."
            ) from error


def _with_tuples(record: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(v) if isinstance(v, list) else v for key, v in record.items()}
