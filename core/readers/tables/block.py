"""Where in a grid the data lie, and whether they run down it or across."""

from dataclasses import dataclass

import numpy as np

from core.measurement import MIN_BINS
from core.readers.tables.grid import Grid
from core.support.arrays import BoolArray, FloatArray, true_runs

_AXIS_ROWS = 200  # an axis is recognised by its beginning, and checked in full once chosen
_NUMERIC_HEADER_ROWS = 3
_MANY_BINS = 32
_MORE_THAN_ANY_SERIES = 400


@dataclass(frozen=True, eq=False)
class Block:
    grid: Grid
    start: int
    stop: int
    columns: list[int]  # those that are mostly numbers
    axes: list[int]  # those that rise or fall in even steps


def find_block(grid: Grid, may_turn: bool) -> Block | None:
    """The data, turned so that each row is a bin. None if the grid holds no number."""
    rows, columns = grid.values.shape
    across = _block_down(grid.transposed) if may_turn and columns >= MIN_BINS else None
    if across and rows < MIN_BINS:
        # Without delays, a few short lines are the beginning of a series, not curves in rows.
        shortest = _MANY_BINS if len(across.columns) == 1 else _MORE_THAN_ANY_SERIES
        if across.axes or columns > shortest:
            return across
        across = None
    return max(filter(None, (_block_down(grid), across)), key=_likeness, default=None)


def is_index(values: FloatArray) -> bool:
    """Whether these are row numbers, in either order."""
    numbers = values[np.isfinite(values)]
    return bool(numbers.min() in (0, 1) and (np.abs(np.diff(numbers)) == 1).all())


def _likeness(block: Block) -> tuple[bool, bool, bool, int]:
    """Ranks the two turns of a table that has numbered or timed steps as well as delays."""
    # A header line that numbers the curves has words on either side, where an axis has data.
    filled = set(block.columns)
    beside_data = [column for column in block.axes if filled & {column - 1, column + 1}]
    axes = [block.grid.values[block.start : block.stop, column] for column in beside_data]
    delays = [axis for axis in axes if not is_index(axis)]
    reach_zero = any((axis <= 0).any() for axis in delays)
    bins = block.stop - block.start
    return bool(delays), reach_zero, bool(axes) and bins > _MANY_BINS, bins


def _block_down(grid: Grid) -> Block | None:
    values = grid.values
    is_number = np.isfinite(values)
    numbers = is_number.sum(axis=0)
    if not numbers.any():
        return None
    dense = 2 * numbers > numbers.max()
    keyed = is_number[:, dense.argmax()]
    clean = keyed & ~np.isinf(values)[:, dense].any(axis=1)
    if not clean.any():
        clean = keyed

    # Notes and PicoQuant's settings hold numbers too, but never many rows of them together.
    first = _first_long_run(clean)
    axes = _axes(values[first : first + _AXIS_ROWS], dense)
    # Rows with a bad cell belong to the data, so that they are reported and not skipped.
    after_clean = _shifted(clean, 1)
    flawed = (2 * is_number[:, dense].sum(axis=1) >= dense.sum()) & (keyed | after_clean)
    if dense.sum() == 1:
        flawed |= after_clean & _shifted(clean, 2)
    start = 1 + np.flatnonzero(~(clean | flawed)[:first]).max(initial=-1)

    ends = clean
    if axes:
        # An index column numbers the rows of the header too.
        head = values[first : first + _AXIS_ROWS]
        axis = min(axes, key=lambda column: is_index(head[:, column]))
        in_step = _in_step(values[:, axis], first)
        ends = clean | in_step
        # A header may be all numbers, such as the 0,1 that pandas writes.
        following = in_step[start + 1 : start + 2 + _NUMERIC_HEADER_ROWS]
        start += following.argmax() if following.any() else 0
    stop = 1 + np.flatnonzero(ends).max()
    return Block(grid, int(start), int(stop), np.flatnonzero(dense).tolist(), axes)


def _shifted(flags: BoolArray, rows: int) -> BoolArray:
    return np.concatenate([np.zeros(rows, dtype=bool), flags])[: flags.size]


def _first_long_run(flags: BoolArray) -> int:
    """Where it begins; or where the last run does, if none is long."""
    starts, stops = true_runs(flags).T
    is_long = stops - starts >= MIN_BINS
    return int(starts[is_long.argmax() if is_long.any() else -1])


def _steps(values: FloatArray) -> FloatArray:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.diff(values, axis=0)


def _in_step(axis: FloatArray, first: int) -> BoolArray:
    """Which rows lie one bin on from the row before."""
    steps = _steps(axis)
    head = steps[first : first + _AXIS_ROWS]
    with np.errstate(invalid="ignore", over="ignore"):
        return np.append(False, np.abs(steps / np.median(head[np.isfinite(head)]) - 1) < 0.6)


def _axes(head: FloatArray, dense: BoolArray) -> list[int]:
    steps = _steps(head)
    known = np.isfinite(steps)
    one_way = np.maximum((known & (steps > 0)).sum(axis=0), (known & (steps < 0)).sum(axis=0))
    steady = np.flatnonzero((one_way >= 0.8 * known.sum(axis=0)) & (one_way >= MIN_BINS - 2))
    # Seen the wrong way round, every bin of a cumulative series rises steadily.
    if steady.size > max(MIN_BINS, 0.6 * dense.sum()):
        return []
    return [int(column) for column in steady if _is_even(steps[known[:, column], column])]


def _is_even(steps: FloatArray) -> bool:
    """Whether these steps are equal, but for a missing row or delays printed with few digits."""
    typical = np.median(steps)
    if not 1e-30 < abs(typical) < 1e30:
        return False
    relative = np.clip(steps, -1e31, 1e31) / typical
    drift = np.cumsum(relative - relative.mean())
    advance = relative[_NUMERIC_HEADER_ROWS:-1].mean()  # a sawtooth has even steps too
    mostly = (np.abs(relative - 1) < 0.01).mean() >= 0.7 and advance > 0.7
    return bool(mostly or np.abs(drift).max() < 0.5)
