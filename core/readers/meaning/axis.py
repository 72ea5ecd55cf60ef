"""The delay axis: checking it, and finding its unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from core.errors import AmbiguousFileError, InputError
from core.readers.tables.block import is_index
from core.readers.tables.labels import NS_PER_UNIT, UNIT, Role, plain, unit_of
from core.readers.tables.table import Table
from core.settings import DelayUnit, Settings
from core.support.arrays import FloatArray, IntArray

# What a correlator is ever set to for antibunching. Units lie a factor of 1000 apart, so that
# mostly just one of them fits both.
_PLAUSIBLE_BIN_NS = (0.00099, 10.1)
_PLAUSIBLE_WINDOW_NS = (3.0, 100_000.0)
_SUSPECT_BIN_NS = 100.0  # wider than the dip of nearly any emitter

_BIN_WIDTH = r"(?:bin ?(?:width|size)?|resolution)"
_AMOUNT = r"(?P<amount>\d{1,12}(?:[.,]\d+)?(?:e[-+]?\d{1,2})?)"
_BIN_WIDTH_NOTES = (
    re.compile(rf"\b{_BIN_WIDTH} ?[:=,;]? ?{_AMOUNT} ?(?P<unit>{UNIT})\b"),
    re.compile(rf"\b{_BIN_WIDTH} ?[(\[]?(?P<unit>{UNIT})[)\]]? ?[:=,;]? ?{_AMOUNT}"),
    re.compile(rf"\b(?P<unit>{UNIT}) ?(?:/|per) ?(?:bin|channel) ?[:=,;]? ?{_AMOUNT}"),
)
_UNIT_NOTE = re.compile(
    rf"\b(?:delays?|tau|τ|times?|units?)(?: are)?(?: in|:| ?=)? ?[(\[]?(?P<unit>{UNIT})\b"
)


@dataclass(frozen=True, eq=False)
class Axis:
    """The delays, in the file's own unit."""

    first: float
    step: float
    bins: int
    unit: DelayUnit | None = None  # as the file states it
    numbered: bool = False  # these are bin numbers, or there were no delays at all
    usual_unit: DelayUnit | None = None  # that of the format, if it has one
    preview: str = ""
    mislabelled: bool = False  # the file states a unit, which in this format is often wrong
    uneven: FloatArray | None = None  # the delays of bins that widen; `step` is the least

    @property
    def delays(self) -> FloatArray:
        return np.linspace(self.first, self.last, self.bins) if self.uneven is None else self.uneven

    @property
    def last(self) -> float:
        if self.uneven is not None:
            return float(self.uneven[-1])
        return self.first + self.step * (self.bins - 1)

    @property
    def description(self) -> str:
        if self.uneven is not None:
            return f"{self.bins} uneven bins"
        if self.numbered:
            return f"{self.bins} bins"
        if self.unit:
            return f"{self.bins} bins of {_time(self.step * NS_PER_UNIT[self.unit])}"
        return f"{self.bins} bins of {self.step:.4g}"


def axis_of(table: Table, column: int | None, rows: IntArray) -> tuple[Axis, IntArray]:
    """The axis that `column` gives to these rows, and the rows in order of rising delay."""
    if column is None:
        return Axis(0.0, 1.0, rows.size, numbered=True), rows
    rows = rows[np.argsort(table.numbers([column], rows)[0], kind="stable")]
    delays = table.values[column, rows]
    even, unit = _nearest_grid(delays), unit_of(table.labels[column])
    step = (even[-1] - even[0]) / (rows.size - 1)
    # A missing row puts its neighbours half a bin off the grid, or a little less among few bins.
    if not step or np.abs(delays - even).max() > (0.45 if rows.size > 100 else 0.25) * step:
        if not _widen(delays):
            raise _uneven(table, column, rows)
        least = float(np.diff(delays).min())
        return Axis(delays[0], least, rows.size, unit, preview=table.preview, uneven=delays), rows

    role = table.roles[column]
    if role is Role.INDEX or re.search(r"bin|channel|index", plain(table.labels[column])):
        numbered = step == 1
    else:
        numbered = role is not Role.DELAY and is_index(delays)
    axis = Axis(even[0], float(step), rows.size, unit, numbered and not unit, None, table.preview)
    return axis, rows


def _nearest_grid(delays: FloatArray) -> FloatArray:
    """Delays that were printed with few digits wobble about their grid."""
    even, step = np.linspace(delays[0], delays[-1], delays.size, retstep=True)
    wobble = delays - even
    if np.abs(wobble).max() <= 1e-3 * step:
        return even
    centred = np.linspace(-1, 1, delays.size)
    return even + wobble.mean() + centred * (centred @ wobble) / (centred @ centred)


def _widen(delays: FloatArray) -> bool:
    """Whether the bins widen away from zero delay, smoothly or by doubling, with none missing."""
    steps = np.diff(delays)
    if steps.min() <= 1e-30:
        return False
    by_distance = np.abs(delays[1:]).argsort()
    inner, outer = (np.median(steps[part]) for part in np.array_split(by_distance, 8)[::7])
    gaps = _gaps(steps)
    # Outer edges leave out the one in the middle, and narrow bins are rounded to whole numbers.
    gaps = gaps[(2 * gaps + 1 != steps.size) & (delays[gaps] != -delays[gaps + 1])]
    gaps = gaps[((steps[gaps] > 3) | (steps[gaps] % 1 > 0))]
    return bool(outer > 1.6 * inner and not gaps.size)


def _gaps(steps: FloatArray) -> IntArray:
    """Which steps are longer than both their neighbours, and about twice their mean."""
    before, own, after = steps[:-2], steps[1:-1], steps[2:]
    return 1 + np.flatnonzero(
        (own > 1.02 * np.maximum(before, after)) & (own**2 > 2.5 * before * after)
    )


def _uneven(table: Table, column: int, rows: IntArray) -> InputError:
    steps = np.diff(table.values[column, rows])
    usual = np.median(steps)
    if not steps.all():
        row = rows[steps.argmin() + 1]
        return InputError(
            f"The delay {table.text(column, row)} occurs more than once, as at "
            f"{table.place(column, row)}. Save one histogram to a file, with enough digits to "
            "tell its delays apart."
        )
    worst = np.abs(steps - usual).argmax()
    if (gaps := _gaps(steps)).size:
        worst, usual = gaps[0], steps[gaps[0] - 1]
    before, after = rows[worst : worst + 2]
    return InputError(
        f"The delays are unevenly spaced: {table.text(column, before)} is followed by "
        f"{table.text(column, after)} at {table.place(column, after)}, where the usual step is "
        f"{usual:.4g}. Export a histogram with linear bins and no missing rows."
    )


def delays_ns(
    axis: Axis, notes: Sequence[str], settings: Settings
) -> tuple[FloatArray, tuple[str, ...]]:
    """The bin centres, and what had to be assumed for them."""
    if axis.numbered and (
        bin_ns := settings.bin_ns or (not settings.unit and _stated_bin_ns(notes))
    ):
        return axis.delays * bin_ns, (
            f"The file has no delays. Its bins were taken as {_time(bin_ns)}.",
        )
    if axis.numbered and not settings.unit:
        raise InputError(
            "The file has no delays and states no bin width: one row or column of values is not "
            "enough, nor are bin numbers. Give the bin width (--bin-ns), or add the delays."
        )
    unit, assumptions = unit_for(axis, notes, settings)
    if axis.uneven is not None:
        return axis.uneven * NS_PER_UNIT[unit], assumptions
    # Rounding gives the same axis whichever unit it was saved in.
    first_ns, last_ns = (round(end * NS_PER_UNIT[unit], 9) for end in (axis.first, axis.last))
    return np.linspace(first_ns, last_ns, axis.bins), assumptions


def unit_for(
    axis: Axis, notes: Sequence[str], settings: Settings
) -> tuple[DelayUnit, tuple[str, ...]]:
    """The unit of the delays, and what had to be assumed for it."""
    unit, assumption = settings.unit or axis.unit, None
    if unit is None:
        unit, assumption = _inferred_unit(
            axis, () if axis.mislabelled else notes, _stated_bin_ns(notes)
        )
    elif not settings.unit and unit == "ns" and axis.step >= _SUSPECT_BIN_NS and _fits(axis, "ps"):
        assumption = (
            f"The delays were read in ns, as the file says, in bins of {_time(axis.step)}. "
            "Some software writes ps under that label: if so, set the unit."
        )
    elif axis.unit not in (None, unit):
        assumption = f"The delays were read in {unit}, as set, though the file says {axis.unit}."
    return unit, (assumption,) if assumption else ()


def _fits(axis: Axis, unit: DelayUnit) -> bool:
    bin_ns = axis.step * NS_PER_UNIT[unit]
    low, high = _PLAUSIBLE_WINDOW_NS
    if axis.uneven is not None:  # they are there to reach far
        low, high = 0.0, np.inf
    return _PLAUSIBLE_BIN_NS[0] < bin_ns < _PLAUSIBLE_BIN_NS[1] and low < bin_ns * axis.bins < high


def _inferred_unit(
    axis: Axis, notes: Sequence[str], stated_bin_ns: float | None
) -> tuple[DelayUnit, str]:
    lack = "This format mislabels its unit" if axis.mislabelled else "The file gives no unit"
    plausible = [unit for unit in NS_PER_UNIT if _fits(axis, unit)]
    possible = [unit for unit, ns in NS_PER_UNIT.items() if 1e-4 < axis.step * ns < 1e3]
    noted = {unit_of(found["unit"]) for line in notes if (found := _UNIT_NOTE.search(plain(line)))}
    if stated_bin_ns:
        noted |= {
            u for u in possible if np.isclose(axis.step * NS_PER_UNIT[u], stated_bin_ns, 0.01)
        }
    for units, reason in (
        ([unit for unit in possible if unit in noted], "as the notes above the data say"),
        ([unit for unit in plausible if unit == axis.usual_unit], "as is usual in this format"),
        (plausible, "the only unit that gives plausible bins"),
    ):
        if len(units) == 1:
            return units[0], f"{lack}. The delays were read in {units[0]}, {reason}."

    span = axis.last - axis.first + axis.step
    choices = {
        f"{unit} (bins of {_time(axis.step * ns)} over {_time(span * ns)})": unit
        for unit, ns in NS_PER_UNIT.items()
        if unit in possible or not possible
    }
    question = f"{lack}, and the spacing does not settle it. Which is it?"
    raise AmbiguousFileError(question, "unit", choices, axis.preview)


def _stated_bin_ns(notes: Sequence[str]) -> float | None:
    for line in notes:
        for pattern in _BIN_WIDTH_NOTES:
            if (found := pattern.search(plain(line))) and (unit := unit_of(found["unit"])):
                return float(found["amount"].replace(",", ".")) * NS_PER_UNIT[unit] or None
    return None


def _time(ns: float) -> str:
    units = [unit for unit, size_ns in NS_PER_UNIT.items() if ns >= 0.999 * size_ns]
    unit = units[-1] if units else "ps"
    return f"{ns / NS_PER_UNIT[unit]:.4g} {unit.replace('u', 'µ')}"
