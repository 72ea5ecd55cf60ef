"""Measurements take their spot's background, unless their user has said otherwise.

It is the spot's share of the measurement's own rates, which holds whichever detectors made the
scan, and roughly at another power.
"""

from contextlib import suppress

import numpy as np

from core.errors import InputError
from core.library.entry import Entry
from core.library.loader import OutdatedError
from core.library.store import MissingEntryError
from core.live.freshness import is_fresh
from core.scans.chart import SampleChart
from core.scans.store import Given, StoredScan
from core.screening.workspace import Workspace

Due = list[tuple[Entry, float | None]]  # each with its spot's share, or None if it is on no spot

_MOST_SHARE = 0.9  # beyond it, a correction is all noise


def due_backgrounds(chart: SampleChart) -> Due:
    on_spots = [(row, s.prospect.background_share) for s in chart.spots for row in s.rows]
    given = chart.stored.given
    due: Due = [(row.entry, None) for row in chart.loose if row.entry.id in given]
    for row, share in on_spots:
        entry, before = row.entry, given.get(row.entry.id)
        is_read = row.state in ("done", "failed") and not is_fresh(entry)
        is_new = not before or before.basis != _basis(entry, share)
        if is_read and is_new and _is_ours(entry, before):
            due.append((entry, share))
    return due


def give_backgrounds(space: Workspace, stored: StoredScan, due: Due) -> dict[str, Given]:
    """Set them all at once, so that the sample is analysed again once. Returns the new record."""
    wanted: dict[str, Given | None] = {}
    for entry, share in due:
        with suppress(OutdatedError):  # it is due again at the next look
            wanted[entry.id] = None if share is None else _worked_out(space, entry, share)
    given = dict(stored.given)
    with space.library.transaction():
        for entry_id, new in wanted.items():
            before = given.pop(entry_id, None)
            with suppress(MissingEntryError):
                if _is_ours(space.library.get(entry_id), before):
                    background_hz = new.background_hz if new else None
                    space.library.change_settings([entry_id], background_hz=background_hz)
                    given |= {entry_id: new} if new else {}
    return given


def _is_ours(entry: Entry, before: Given | None) -> bool:
    return entry.settings.background_hz == (before.background_hz if before else None)


def _basis(entry: Entry, share: float) -> str:
    return f"{share:.4f} {entry.content} {entry.settings.rates_hz} {entry.settings.channels}"


def _worked_out(space: Workspace, entry: Entry, share: float) -> Given:
    rates_hz = _rates_hz(space, entry) if share <= _MOST_SHARE else None
    if rates_hz is None:
        return Given(_basis(entry, share), None)
    first_hz, second_hz = (float(f"{share * rate_hz:.3g}") for rate_hz in rates_hz)
    return Given(_basis(entry, share), (first_hz, second_hz))


def _rates_hz(space: Workspace, entry: Entry) -> np.ndarray | None:
    if entry.settings.rates_hz:
        return np.array(entry.settings.rates_hz)
    try:
        measurement = space.loader.measurement(entry, touch=False)
    except (InputError, OSError):  # its row says why
        return None
    rates_hz, durations_s = measurement.rates_hz, measurement.durations_s
    if rates_hz is None:
        return None
    weights = rates_hz.all(axis=1) * (1.0 if durations_s is None else durations_s)
    return np.average(rates_hz, axis=0, weights=weights) if weights.any() else None
