"""A list of the delays of single coincidences, which has yet to be binned."""

import re
from dataclasses import replace

import numpy as np

from core import limits
from core.errors import InputError
from core.measurement import MIN_BINS
from core.readers.meaning.axis import Axis, unit_for
from core.readers.meaning.columns import SAYS_G2
from core.readers.meaning.increments import Columns
from core.readers.meaning.raw_curve import RawCurve
from core.readers.tables.labels import NS_PER_UNIT, Role, unit_of
from core.readers.tables.table import Table
from core.settings import Settings
from core.support.arrays import FloatArray, IntArray

_FEWEST, _FEWEST_UNLABELLED = 50, 500
_BINS = 2000
_SETTING = re.compile(r"\d|bin|resol", re.IGNORECASE)  # a note above counts, not a label
_TOTALS = re.compile(r"\s*N0 ?= ?(\d{1,15})\W+N1 ?= ?(\d{1,15})")


def recognises(table: Table) -> bool:
    """One column in no order, which is called delays or fills its range as counts never do."""
    if len(table.columns) != 1 or table.axes:
        return False
    values, role = table.values[table.columns[0]], table.roles[table.columns[0]]
    values = values[np.abs(values) < 1e15]
    if np.unique(values).size < _FEWEST or not 0.3 < (np.diff(values) > 0).mean() < 0.7:
        return False
    is_called = role is Role.DELAY and not _SETTING.search(table.labels[table.columns[0]])
    if is_called or any(map(_TOTALS.match, table.notes)):
        return True
    if role in (Role.COUNTS, *SAYS_G2) or values.size < _FEWEST_UNLABELLED:
        return False
    scatter = (values - values.mean()) / max(values.std(), 1e-100)
    power = np.abs(np.fft.rfft(scatter)) ** 2 / scatter.size
    # The fourth moment is 1.8 if they are spread evenly, and 3 for noise about a level.
    return bool((scatter**4).mean() < 2.2 and power.max() < 30)


def histogram_in(table: Table, settings: Settings) -> RawCurve:
    column = table.columns[0]
    delays = table.numbers([column], np.arange(table.rows.size))[0]
    first, span = float(delays.min()), float(np.ptp(delays))
    stated = unit_of(table.labels[column])
    rough = Axis(first, span / _BINS, _BINS, stated, preview=table.preview)
    unit, on_unit = unit_for(rough, table.notes, settings)
    wanted = settings.bin_ns / NS_PER_UNIT[unit] if settings.bin_ns else rough.step
    points, pitch = _on_grid(delays)
    each = max(round(min(wanted, span) / pitch), 1)
    bins = (int(points.max()) + 1) // each  # a last bin that is not whole would look like a dip
    limits.require_at_most(bins, limits.MAX_BINS, "bins", "Give wider bins (--bin-ns).")
    if bins < MIN_BINS:
        raise InputError(f"The delays span only {bins} such bins. Give narrower ones (--bin-ns).")
    counts = np.bincount(points // each)[:bins].astype(np.float64)
    axis = replace(rough, first=first + pitch * (each - 1) / 2, step=pitch * each, bins=bins)
    axis = replace(axis, unit=unit)
    assumptions = [
        f"The file lists {delays.size:,} delays, which were put in {axis.description}."
        + " You can choose other bins (--bin-ns)." * (not settings.bin_ns)
    ]
    assumptions += [
        f"N0 and N1 may be the detectors' totals, {int(found[1]):,} and {int(found[2]):,}. If so, "
        "give the duration, and these over the duration as the rates, to fix g2 = 1."
        for found in filter(None, map(_TOTALS.match, table.notes))
    ]
    return RawCurve(
        axis,
        Columns(counts[None]),
        source="list of delays",
        notes=table.notes,
        assumptions=(*assumptions, *on_unit),
    )


def _on_grid(delays: FloatArray) -> tuple[IntArray, float]:
    """Each delay's number on the grid of the instrument, and the pitch of that grid.

    Bins must hold equally many points of it, or they fill like a comb. The pitch need not be a
    whole number, though the delays were rounded to one.
    """
    distinct, which = np.unique(delays, return_inverse=True)
    gaps, span = np.diff(distinct), float(np.ptp(distinct))
    for pitch in np.percentile(gaps, [75, 25, 5], method="lower").clip(min=1e-9 * span):
        for most in (1, 4, 30):  # short gaps first, whose steps cannot be miscounted
            steps = np.rint(gaps / pitch)
            pitch = gaps[steps <= most].sum() / max(steps[steps <= most].sum(), 1) or pitch
        steps = np.rint(gaps / pitch)
        if steps.any() and (np.abs(gaps / pitch - steps) < 0.15).mean() > 0.97:
            return np.append(0, steps.cumsum()).astype(np.int64)[which], span / steps.sum()
    pitch = span / 1e7
    return ((delays - distinct[0]) / pitch).astype(np.int64), pitch
