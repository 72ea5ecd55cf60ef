"""The scans of a workspace, and all that a user does with their maps."""

import threading
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from core.errors import InputError, in_words
from core.library.details import sample_name
from core.library.entry import Entry, folder_of
from core.live.simulated import SimulatedMicroscope
from core.scans import qudi
from core.scans.backgrounds import Due, due_backgrounds, give_backgrounds
from core.scans.chart import SampleChart, spots_at
from core.scans.finding import peaks_at
from core.scans.reading import head_of, lines_of, read_scan, scan_if_any
from core.scans.scan import Places, Point
from core.scans.simulated import in_bench_order, specimen_scan
from core.scans.store import ScanStore, StoredScan
from core.screening.workspace import Workspace


class Atlas:
    def __init__(self, space: Workspace) -> None:
        self._space = space
        self.store = ScanStore(space.library.root.parent / "scans")
        self.fault = ""  # why backgrounds could not be given
        self._pois: dict[str, str | None] = {}  # by an entry's id
        self._bench_scans: dict[str, str] = {}  # by sample
        self._giving, self._scanning = threading.Lock(), threading.Lock()

    def take_in(
        self, files: Mapping[Path, str], shown: str | None = None, expected: bool = False
    ) -> tuple[list[str], dict[Path, str], list[str]]:
        """Keep the scans and Qudi's lists of points among files, which map to their given names.

        Returns the ids of the scans that they concern, the other files, and the errors. Where
        scans are `expected`, any file is read as one. A list goes
        to the scans of its folder, or else to the one that is `shown`.
        """
        scans, lists, others, errors = {}, [], {}, []
        for path, name in files.items():
            try:
                if qudi.is_list(head_of(path)):
                    lists.append((qudi.places_in(lines_of(path)), name))
                elif scan := read_scan(path) if expected else scan_if_any(path):
                    file = PurePosixPath(name)
                    sample = sample_name(folder_of(name) or file.stem) or "Sample"
                    scans[self.store.add(scan, file.name, sample).id] = folder_of(name)
                else:
                    others[path] = name
            except Exception as error:
                errors.append(f"{name}: {in_words(error)}")
        ids = list(scans)
        for places, name in lists:
            beside: list[str | None] = [key for key in scans if scans[key] == folder_of(name)]
            try:
                ids += [self.name_places(scan_id, places).id for scan_id in beside or [shown]]
            except InputError as error:
                errors.append(f"{name}: {error}")
        return list(dict.fromkeys(ids)), others, errors

    def chart(self, scan_id: str) -> SampleChart:
        """The map as it stands. Backgrounds that are due follow in a thread."""
        chart = SampleChart.of(self.store.get(scan_id), self._space.table.rows(), self._poi_of)
        if not self._giving.locked() and due_backgrounds(chart):
            threading.Thread(target=self._settle_unwatched, args=[scan_id], daemon=True).start()
        return chart

    def settle(self, scan_id: str) -> None:
        """Give and take back the backgrounds that are due."""
        with self._giving:
            stored = self.store.get(scan_id)
            chart = SampleChart.of(stored, self._space.table.rows(), self._poi_of)
            self._give(stored, due_backgrounds(chart))

    def add_spot(self, scan_id: str, place_um: Point) -> int:
        """Returns its number."""
        if not self.store.get(scan_id).scan.covers(*place_um):
            raise InputError("That place lies outside the scan. Click within the image.")
        return self.store.change(scan_id, lambda s: _with_spots(s, [place_um])).last_number

    def remove_spot(self, scan_id: str, number: int) -> None:
        def without(stored: StoredScan) -> dict[str, Any]:
            return {"peaks": {key: peak for key, peak in stored.peaks.items() if key != number}}

        self.store.change(scan_id, without)

    def name_places(self, scan_id: str | None, places: Places) -> StoredScan:
        """A point that lies on no spot becomes one."""

        def named(stored: StoredScan) -> dict[str, Any]:
            inside = [place for place in places.values() if stored.scan.covers(*place)]
            if places and not inside:
                raise InputError("None of these points lies in this scan. Open the one they do.")
            bare = [p for p, at in zip(inside, spots_at(stored, inside), strict=True) if not at]
            return {"places": stored.places | places} | _with_spots(stored, bare)

        if scan_id is None:
            raise InputError("A list of points needs its scan. Drop it on that scan's map.")
        return self.store.change(scan_id, named)

    def link(self, scan_id: str, entry_id: str, number: int | None) -> None:
        """Put a measurement on a spot, or on none, wherever its position or name would put it."""
        if number is not None:
            self.adopt(scan_id, entry_id)
        self.store.change(scan_id, lambda stored: {"links": stored.links | {entry_id: number}})

    def adopt(self, scan_id: str, entry_id: str) -> None:
        """A measurement without a sample joins the scan's."""
        if not self._space.library.get(entry_id).sample:
            self._space.library.describe(entry_id, sample=self.store.get(scan_id).sample)

    def describe(
        self, scan_id: str, sample: str, pixel_um: float | None, dwell_ms: float | None
    ) -> None:
        stored = self.store.get(scan_id)
        stored.as_read.scaled(pixel_um, dwell_ms)  # refuses what cannot be
        if not (name := sample_name(sample)):
            raise InputError("The sample has no name. Type that of the scan's measurements.")
        if name != stored.sample:
            self._take_back(scan_id)
        facts = {"sample": name, "pixel_um": pixel_um, "dwell_ms": dwell_ms}
        self.store.change(scan_id, lambda _: facts)

    def delete(self, scan_id: str) -> None:
        """Its measurements stay, without the backgrounds that it gave them."""
        self._take_back(scan_id)
        self.store.delete(scan_id)

    def bench_scan(self) -> str | None:
        """The id of the simulated bench's scan, which is made when it is first asked for."""
        bench = self._space.bench
        with self._scanning:
            instrument, sample = bench.instrument, bench.sample
            if not isinstance(instrument, SimulatedMicroscope):
                return None
            if sample not in self._bench_scans:
                scan = specimen_scan(instrument.spots, np.random.default_rng())
                stored = self.store.add(scan, "Scan", sample, simulated=True)
                self.store.change(stored.id, lambda new: in_bench_order(new, instrument.spots))
                self._bench_scans[sample] = stored.id
            return self._bench_scans[sample]

    def _take_back(self, scan_id: str) -> None:
        with self._giving:
            stored = self.store.get(scan_id)
            entries = self._space.library.entries()
            self._give(stored, [(entry, None) for entry in entries if entry.id in stored.given])

    def _give(self, stored: StoredScan, due: Due) -> None:
        if due:
            given = give_backgrounds(self._space, stored, due)
            self.store.change(stored.id, lambda _: {"given": given})

    def _settle_unwatched(self, scan_id: str) -> None:
        try:
            self.settle(scan_id)
            self.fault = ""
        except Exception as error:
            self.fault = f"The spots' backgrounds were not stored. {in_words(error)}"

    def _poi_of(self, entry: Entry) -> str | None:
        if entry.id not in self._pois:
            self._pois[entry.id] = None
            if not entry.linked:  # those are time tags, and lie outside the library
                with suppress(OSError):
                    head = head_of(self._space.library.paths_of(entry)[0])
                    self._pois[entry.id] = qudi.measured_at(head)
        return self._pois[entry.id]


def _with_spots(stored: StoredScan, places_um: list[Point]) -> dict[str, Any]:
    if not places_um:
        return {}
    places_px = [stored.scan.to_px(*place) for place in places_um]
    new = peaks_at(stored.as_read, places_px, list(stored.peaks.values()))
    peaks = stored.peaks | dict(enumerate(new, stored.last_number + 1))
    return {"peaks": peaks, "last_number": stored.last_number + len(new)}
