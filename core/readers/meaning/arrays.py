"""The curves among named arrays, whether numpy, MATLAB or HDF5 saved them.

Arrays of one group and one length are the columns of a table, and their names are its labels.
"""

import os
import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from core import limits
from core.errors import AmbiguousFileError, InputError, OtherDataError
from core.measurement import MIN_BINS
from core.readers.faults import SAVE_LESS
from core.readers.meaning import array_facts, instruments, lookalikes
from core.readers.meaning.array_facts import Arrays
from core.readers.meaning.raw_curve import RawCurve
from core.readers.named_arrays import NamedArrays, split
from core.readers.tables import table_reader
from core.readers.tables.labels import Role, role_of
from core.readers.tables.table import Table
from core.settings import Settings

_MOST_NAMED, _MOST_LENGTHS = 6, 6
_SCAN = re.compile(r"scan|image|confocal|\bmap\b")


def curves_in(found: NamedArrays, settings: Settings) -> list[RawCurve]:
    groups: dict[str, Arrays] = defaultdict(dict)
    for name, array in found.arrays.items():
        fields = {field: array[field] for field in array.dtype.names or ()}
        for label, values in (fields or {found.label(name): array}).items():
            group = groups[split(name)[0]]
            group[name if label in group else label] = values.squeeze()
    data = {name: columns for name, group in groups.items() if (columns := _data(group))}
    cells = sum(array.size for columns in data.values() for array in columns.values())
    limits.require_at_most(cells, limits.MAX_CELLS, "cells", SAVE_LESS)
    notes = {name: _notes(group) for name, group in groups.items()}
    axes = {k: v for columns in data.values() for k, v in columns.items() if _is_axis(k, v)}

    curves: list[RawCurve] = []
    faults: dict[str, InputError] = {}
    for name in sorted(data, key=_naturally):
        columns = data[name]
        if not any(_is_axis(*each) for each in columns.items()):  # groups may share their delays
            lengths = {n for array in columns.values() for n in array.shape}
            columns = dict([(k, v) for k, v in axes.items() if v.size in lengths][:1]) | columns
        own_notes = notes[name] + (notes.get("", ()) if name else ())
        try:
            in_group = _curves_of(columns, groups[name], own_notes, settings)
        except InputError as error:
            faults[name] = error
            continue
        curves += [replace(c, name=f"{name}, {c.name}") if name else c for c in in_group]

    with_delays = [curve for curve in curves if not curve.axis.numbered]
    if not with_delays and not settings.bin_ns:
        _refuse_scan(found)
    if not curves:
        raise _why_none(found, data, faults)
    skipped = tuple(f'"{name}" was not used. {faults[name]}' for name in [*faults][:3])
    curves = [
        replace(
            curve,
            source=f"{found.kind} arrays" if curve.source == RawCurve.source else curve.source,
            assumptions=(*curve.assumptions, *skipped),
        )
        for curve in with_delays or curves
    ]
    return array_facts.as_steps(curves, settings) if len(data) > 1 else curves


def _curves_of(
    columns: Arrays, group: Arrays, notes: tuple[str, ...], settings: Settings
) -> list[RawCurve]:
    """Those of the longest arrays that are a histogram, or else of the next longest."""
    columns, by_classes = array_facts.without_expected(columns)
    run = array_facts.run_of(group, by_classes)
    curves: list[RawCurve] = []
    fault = None
    for _ in range(_MOST_LENGTHS):
        bins = _bins(list(columns.values()))
        family = {k: v for k, v in columns.items() if bins in v.shape or v.shape == (bins + 1,)}
        columns = {k: v for k, v in columns.items() if k not in family}
        try:
            table = _table(family, bins, notes)
            more = instruments.histograms_in(table, settings)
        except InputError as error:
            fault = error if fault is None or isinstance(fault, OtherDataError) else fault
        else:
            # As the Time Tagger's library calls them, which normalises by the rates.
            vouched = {"data", "data normalized"} <= {k.partition(" (")[0] for k in table.labels}
            more = [replace(curve, run=run, normalises_by_rates=vouched) for curve in more]
            if not curves and (fault is None or not more[0].axis.numbered):
                curves = more
            elif curves and more[0].axis.first < 0 <= curves[0].axis.first:
                curves += more  # the longer arrays may be a count trace that is not called so
            elif len(curves) == len(more) == 1 and more[0].axis.uneven is not None:
                curves = [replace(curves[0], logarithmic=more[0])]
        if not columns:
            break
    if fault and not curves:
        raise fault
    return curves


def _data(group: Arrays) -> Arrays:
    return {
        label: array
        for label, array in group.items()
        if array.dtype.kind in "iuf" and array.ndim in (1, 2) and max(array.shape) >= MIN_BINS
        if array.size
    }


def _is_axis(label: str, array: np.ndarray) -> bool:
    return array.ndim == 1 and role_of(label) is Role.DELAY


def _naturally(name: str) -> str:
    """So that run 10 follows run 9."""
    return re.sub(r"\d+", lambda number: number[0].zfill(9), name)


def _table(family: Arrays, bins: int, notes: tuple[str, ...]) -> Table:
    """The arrays side by side, labelled by what tells their names apart."""
    if len(family) == 1 and (only := next(iter(family.values()))).ndim == 2:
        return table_reader.of_array(only, notes=notes)
    shared = os.path.commonprefix([*family]).rpartition(" ")[0]  # noqa: RUF071
    has_axis = any(_is_axis(k.removeprefix(shared), v) for k, v in family.items())
    columns, labels = [], []
    for label, array in family.items():
        label = label.removeprefix(shared).strip() if has_axis else label
        if array.shape == (bins + 1,):  # bin edges, as numpy.histogram gives them
            with np.errstate(invalid="ignore", over="ignore"):
                array = array[1:] / 2 + array[:-1] / 2
        block = np.atleast_2d(array if array.shape[-1] == bins else array.T)
        limits.require_at_most(len(block), limits.MAX_COLUMNS, "columns", SAVE_LESS)
        columns.append(block)
        labels += [f"{label} {k + 1}" for k in range(len(block))] if len(block) > 1 else [label]
    return table_reader.of_array(np.concatenate(columns, dtype=np.float64).T, tuple(labels), notes)


def _bins(arrays: list[np.ndarray]) -> int:
    """The longest length that two arrays share, if any: the delays' and the counts'."""
    lengths = [length for array in arrays for length in set(array.shape)]
    edges = [array.size - 1 for array in arrays if array.ndim == 1]
    shared = [n for n in set(lengths) if lengths.count(n) + edges.count(n) > 1 and n >= MIN_BINS]
    return max(shared or lengths)


def _notes(group: Arrays) -> tuple[str, ...]:
    return tuple(f"{label}: {text}" for label, array in group.items() if (text := _note(array)))


def _note(array: np.ndarray) -> str:
    """A number, a pair or a short text, such as scripts save beside the data."""
    if array.size > 2 or array.nbytes > 2000:
        return ""
    if array.dtype.kind == "U":  # its bytes need not be valid characters
        return array.tobytes().decode("utf-32-le", errors="ignore").replace("\0", "")
    return str(array.tolist()) if array.dtype.kind in "iuf" else ""


def _refuse_scan(found: NamedArrays) -> None:
    for name, array in found.arrays.items():
        if sum(n >= MIN_BINS for n in array.shape) > 1 and _SCAN.search(name.casefold()):
            raise lookalikes.scan(f'it holds the image "{name[:60]}"')


def _why_none(
    found: NamedArrays, data: dict[str, Arrays], faults: dict[str, InputError]
) -> InputError:
    if len(found.arrays) == 1 and faults:
        return next(iter(faults.values()))
    listed = [f'"{name[:60]}" {array.shape}' for name, array in found.arrays.items()]
    others = f" and {len(listed) - _MOST_NAMED} more" if listed[_MOST_NAMED:] else ""
    seen = f"It holds {', '.join(listed[:_MOST_NAMED])}{others}. " if listed else ""
    if not faults:
        return OtherDataError(
            f"The layout of this {found.kind} file is unknown: it has no array of at least "
            f"{MIN_BINS} real numbers in one or two dimensions. {seen}Python objects are never "
            "loaded, since they could run code. Save the delays and the counts as plain arrays."
        )
    fault = faults[max(faults, key=lambda name: sum(a.size for a in data[name].values()))]
    return (
        fault if isinstance(fault, AmbiguousFileError) else type(fault)(f"{fault} {seen}".strip())
    )
