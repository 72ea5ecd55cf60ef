"""A scan's spots together with the measurements that were taken on them."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, fields
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from core.library.entry import Entry
from core.scans.prospects import USUAL_TAU1_NS, Prospect, prospects
from core.scans.scan import Point
from core.scans.store import StoredScan
from core.screening.exports import Cell, csv_bytes
from core.screening.summary import Row, Summary

_REACH_SIGMAS, _LEAST_REACH_PX = 2.5, 1.5
_TAU1_EXAMPLES = 3
_FOUND = ("g2_zero", "g2_zero_low", "g2_zero_high", "g2_zero_corrected", "p_single_overall")
_COLUMNS = (*(f.name for f in fields(Prospect)), "poi", "status", *_FOUND, "measurements")


@dataclass(frozen=True, eq=False)
class MappedSpot:
    prospect: Prospect
    poi: str
    rows: list[Row]  # the oldest first

    @cached_property
    def findings(self) -> Summary | None:
        """The latest that are confirmed, or else the latest."""
        found = [row.findings for row in self.rows if row.findings]
        return next(reversed([each for each in found if each.confirmed] or found), None)

    @cached_property
    def status(self) -> str:
        """A class of verdict; or, without one, `pending`, `unvisited` or `hopeless`."""
        classes = {row.findings.verdict_class for row in self.rows if row.findings}
        if {"single", "multi"} <= classes:
            return "withheld"
        # A measurement that is yet to be judged may speak against the others.
        if any(row.state in ("waiting", "working") for row in self.rows):
            return "pending"
        if self.findings:
            return self.findings.verdict_class
        return "hopeless" if self.prospect.hopeless else "unvisited"

    @property
    def is_worth_a_visit(self) -> bool:
        if self.prospect.hopeless or self.status == "pending":
            return False
        found = self.findings
        return not found or self.status == "withheld" or found.action in ("measure", "check")


@dataclass(frozen=True, eq=False)
class SampleChart:
    stored: StoredScan
    spots: list[MappedSpot]  # the most promising first
    loose: list[Row]  # the sample's measurements that lie on no spot
    tau1_ns: float  # behind the times to a call

    @classmethod
    def of(
        cls, stored: StoredScan, rows: Sequence[Row], poi_of: Callable[[Entry], str | None]
    ) -> "SampleChart":
        """`poi_of` gives the point of interest that an entry's file names in its header."""
        key = (stored.sample, stored.simulated)
        rows = [row for row in rows if (row.entry.sample, row.entry.simulated) == key]
        rows.sort(key=lambda row: row.entry.turn)
        places = [_place_of(row.entry, stored, poi_of) for row in rows]
        on_spot = defaultdict(list)
        for row, nearest in zip(rows, spots_at(stored, places), strict=True):
            number = stored.links.get(row.entry.id, nearest)
            on_spot[number if number in stored.peaks else None].append(row)
        named = spots_at(stored, list(stored.places.values()))
        pois = dict(zip(named, stored.places, strict=True))
        widths_ns = [f.tau1_ns for row in rows if (f := row.judged) and f.confirmed and f.tau1_ns]
        tau1_ns = float(np.median(widths_ns)) if len(widths_ns) >= _TAU1_EXAMPLES else USUAL_TAU1_NS
        spots = [
            MappedSpot(spot, pois.get(spot.number, ""), on_spot[spot.number])
            for spot in prospects(stored.scan, stored.peaks, tau1_ns)
        ]
        return cls(stored, spots, on_spot[None], tau1_ns)

    def spot(self, number: int | None) -> MappedSpot | None:
        return next((spot for spot in self.spots if spot.prospect.number == number), None)

    @property
    def to_visit(self) -> list[MappedSpot]:
        return [spot for spot in self.spots if spot.is_worth_a_visit]

    @property
    def singles(self) -> list[MappedSpot]:
        return [spot for spot in self.spots if spot.status == "single"]


def spots_at(stored: StoredScan, places_um: Sequence[Point | None]) -> list[int | None]:
    """For each place, the number of the nearest spot, if the place lies within its light."""
    found: list[int | None] = [None] * len(places_um)
    known = {k: place for k, place in enumerate(places_um) if place and stored.scan.covers(*place)}
    if not (known and stored.peaks):
        return found
    numbers, peaks = list(stored.peaks), list(stored.peaks.values())
    tree = KDTree([(peak.x_px, peak.y_px) for peak in peaks])
    gaps_px, nearest = np.atleast_1d(*tree.query([stored.scan.to_px(*p) for p in known.values()]))
    for k, gap_px, index in zip(known, gaps_px, nearest, strict=True):
        if gap_px <= max(_REACH_SIGMAS * peaks[index].sigma_px, _LEAST_REACH_PX):
            found[k] = numbers[index]
    return found


def spots_csv(spots: Sequence[MappedSpot]) -> bytes:
    def cells(spot: MappedSpot) -> list[Cell]:
        found = spot.findings if spot.status != "withheld" else None
        return [
            *asdict(spot.prospect).values(),
            *(spot.poi, spot.status),
            *(getattr(found, name, None) for name in _FOUND),
            " | ".join(row.entry.name for row in spot.rows),
        ]

    return csv_bytes([_COLUMNS, *map(cells, spots)], "utf-8-sig")


def _place_of(
    entry: Entry, stored: StoredScan, poi_of: Callable[[Entry], str | None]
) -> Point | None:
    """Its own position, or that of the point which its header or else its file's name gives."""
    if entry.position_um or not stored.places:
        return entry.position_um
    if (poi := poi_of(entry)) is not None:
        return stored.places.get(poi)
    file_name = entry.origin.rpartition("/")[2]
    named = [
        name
        for name in stored.places
        if name in file_name and re.search(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", file_name)
    ]
    longest = max(named, key=len, default="")
    # A bare number could be anything, and two names leave it open.
    is_plain = longest and not longest.isdecimal() and all(name in longest for name in named)
    return stored.places[longest] if is_plain else None
