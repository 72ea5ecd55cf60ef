"""From columns of counts to independent increments, each with its duration and rates."""

from dataclasses import dataclass

import numpy as np

from core.measurement import ColumnMode
from core.physics.containment import shared_noise
from core.settings import Settings
from core.support.arrays import FloatArray, IntArray

_MOST_IN_125_SERIES = 15  # 50,000 s
_MISFIT_TOLERATED = 0.5  # in the logarithm of counts against exposure, since emitters blink
_PLAUSIBLE_MEAN_G2 = (0.4, 20.0)  # by the rates; outside this, the durations must be wrong
_MANY_COLUMNS = 12


@dataclass(frozen=True, eq=False)
class Columns:
    """The counts of one curve as the file has them, with what it says of each column."""

    values: FloatArray  # (columns, bins) whole numbers
    step_numbers: IntArray | None = None  # (columns,) the 3 of "iter_3"
    times_s: FloatArray | None = None  # (columns,) durations, or times since the start
    rates_hz: FloatArray | None = None  # (columns, 2); zero where they are unknown

    @property
    def pair_rates(self) -> FloatArray:
        """In proportion to each column's coincidences a second."""
        if self.rates_hz is None:
            return np.ones(len(self.values))
        products = self.rates_hz.prod(axis=1)
        return np.where(products > 0, products, np.median(products[products > 0]))


@dataclass(frozen=True, eq=False)
class Steps:
    increments: FloatArray
    durations_s: FloatArray | None
    rates_hz: FloatArray | None
    baselines: FloatArray | None
    mode: ColumnMode | None
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]


def column_mode(counts: FloatArray, timed: bool = False) -> tuple[ColumnMode, str]:
    """How several columns relate, and the reason. `timed` says that their durations are known."""
    falls = (counts[1:] < counts[:-1]).any()
    if shared_noise(counts) > 0.5 or not (falls or counts[:-1].any()):
        return "cumulative", "each holds the counts of the one before"
    # The paper's simulation thins every cumulative snapshot afresh, which hides the shared noise.
    if not timed and _grow_in_proportion(counts.sum(axis=1)):
        return "cumulative", "their totals grow in proportion to their number"
    reason = "counts fall from one to the next" if falls else "their shot noise is independent"
    return "separate", reason


def to_steps(
    columns: Columns, baselines: FloatArray | None, bin_s: float, settings: Settings
) -> Steps:
    counts, rates_hz = columns.values, columns.rates_hz
    times_s, assumptions, warnings = _exposures_s(columns, bin_s)
    if len(counts) == 1:
        return Steps(counts, times_s, rates_hz, baselines, None, assumptions, warnings)

    mode, reason = settings.columns, "you chose so"
    if mode is None:
        mode, reason = column_mode(counts, timed=times_s is not None)
    reading = "cumulative" if mode == "cumulative" else "separate acquisitions"
    assumptions += (f"The {len(counts)} columns were read as {reading}, since {reason}.",)
    if mode == "separate":
        if settings.columns and column_mode(counts)[0] == "cumulative":
            warnings += (
                "The columns look cumulative. Read as separate acquisitions, their counts are used "
                "several times over, and the verdict seems surer than it is.",
            )
        return Steps(counts, times_s, rates_hz, baselines, mode, assumptions, warnings)

    kept = _nested_columns(counts)
    if kept.size < len(counts):
        warnings += (
            f"Some bins fall from one cumulative column to the next, so only {kept.size} of the "
            f"{len(counts)} columns could be used as steps. The last is among them.",
        )
        if times_s is None and settings.step_s:
            times_s = settings.step_s * np.arange(1.0, len(counts) + 1)
    increments = np.diff(counts[kept], axis=0, prepend=0)
    baselines = _gains(baselines, kept)
    if times_s is not None and kept.size == len(counts) and _were_summed(columns, times_s):
        assumptions += ("The counts show that each column adds a whole acquisition of its time.",)
        return Steps(increments, times_s, rates_hz, baselines, mode, assumptions, warnings)
    durations_s = _gains(times_s, kept)
    if rates_hz is not None:
        elapsed = np.arange(1.0, len(counts) + 1) if durations_s is None else times_s
        rates_hz = _rates_of_increments(rates_hz[kept], np.asarray(elapsed)[kept], increments)
    return Steps(increments, durations_s, rates_hz, baselines, mode, assumptions, warnings)


def _grow_in_proportion(totals: FloatArray) -> bool:
    expected = np.arange(1.0, totals.size + 1)
    return totals.size >= _MANY_COLUMNS and _misfit(totals, expected) < 0.05


def _misfit(totals: FloatArray, expected: FloatArray) -> float:
    """The scatter of log(totals / expected) beyond shot noise: zero if they are in proportion."""
    logs = np.log((totals + 0.5) / expected)
    weights = np.minimum(totals + 0.5, 100)
    scatter = np.average((logs - np.average(logs, weights=weights)) ** 2, weights=weights)
    return float(np.sqrt(max(scatter - np.average(1 / (totals + 0.5), weights=weights), 0)))


def _exposures_s(
    columns: Columns, bin_s: float
) -> tuple[FloatArray | None, tuple[str, ...], tuple[str, ...]]:
    """The seconds behind each column's counts, with any assumptions and warnings."""
    totals, times_s = columns.values.sum(axis=1), columns.times_s
    if times_s is not None:
        # Snapshots labelled 10 s, 20 s, 30 s may each have lasted 10 s.
        gaps_s = np.diff(times_s, prepend=0)
        fits = [_misfit(totals, s * columns.pair_rates) for s in (times_s, gaps_s) if (s > 0).all()]
        return (times_s, gaps_s)[int(np.argmin(fits))], (), ()

    numbers = columns.step_numbers
    if numbers is not None and (totals.size >= 4 or columns.rates_hz is not None):
        numbers = numbers + (numbers.min() == 0)
        if numbers.max() <= _MOST_IN_125_SERIES:
            times_s = np.array([1.0, 2.0, 5.0])[(numbers - 1) % 3] * 10.0 ** ((numbers - 1) // 3)
            if _explains(times_s, numbers, columns, bin_s):
                listed = ", ".join(f"{time_s:g}" for time_s in times_s)
                return times_s, (f"The integration times were taken as {listed} s.",), ()
    if columns.rates_hz is None:
        return None, (), ()
    warning = (
        "The file has count rates but no integration times, and its counts do not follow the "
        "1, 2, 5 s series. Give the duration or the seconds per step to make use of the rates."
    )
    return None, (), (warning,)


def _explains(times_s: FloatArray, numbers: IntArray, columns: Columns, bin_s: float) -> bool:
    """Whether the counts bear out the 1-2-5 series, rather than equal steps."""
    totals, pair_rates = columns.values.sum(axis=1), columns.pair_rates
    misfit = _misfit(totals, times_s * pair_rates)
    equal_steps = min(_misfit(totals, pair_rates), _misfit(totals, numbers * pair_rates))
    if misfit > min(_MISFIT_TOLERATED, equal_steps + 1e-9):
        return False
    if columns.rates_hz is None:
        return True
    mean_g2 = totals.sum() / (columns.values.shape[1] * bin_s * (times_s @ pair_rates))
    return bool(_PLAUSIBLE_MEAN_G2[0] < mean_g2 < _PLAUSIBLE_MEAN_G2[1])


def _were_summed(columns: Columns, times_s: FloatArray) -> bool:
    """Whether acquisitions of 1, 2, 5 s were added up afterwards, to totals of 1, 3, 8 s.

    Taking that wrongly would lower g2(0), so it has to fit clearly better.
    """
    gains, gaps_s = np.diff(columns.values.sum(axis=1), prepend=0), np.diff(times_s, prepend=0)
    if (gaps_s <= 0).any():
        return True
    summed, running = (_misfit(gains, s * columns.pair_rates) for s in (times_s, gaps_s))
    return gains.size >= 4 and summed < min(running - 0.1, 0.06)


def _nested_columns(counts: FloatArray) -> IntArray:
    """The last column, and before each the latest that it contains. Normally, that is all."""
    kept = [len(counts) - 1]
    for column in reversed(range(len(counts) - 1)):
        if (counts[column] <= counts[kept[-1]]).all():
            kept.append(column)
    return np.array(kept[::-1])


def _gains(totals: FloatArray | None, kept: IntArray) -> FloatArray | None:
    """What each kept column adds to the one before; None if that is not always something."""
    if totals is None:
        return None
    gains = np.diff(totals[kept], prepend=0)
    return gains if (gains > 0).all() else None


def _rates_of_increments(
    rates_hz: FloatArray, elapsed: FloatArray, increments: FloatArray
) -> FloatArray:
    """A cumulative column's rates are means since the start, unless the counts say otherwise."""
    known = np.flatnonzero(rates_hz.all(axis=1))
    durations = np.diff(elapsed[known], prepend=0)
    photons = np.diff(rates_hz[known] * elapsed[known, None], axis=0, prepend=0)
    if not known.size or (photons <= 0).any():
        return rates_hz
    differenced = rates_hz.copy()
    differenced[known] = photons / durations[:, None]
    totals = np.diff(increments.sum(axis=1).cumsum()[known], prepend=0)
    return min(
        differenced, rates_hz, key=lambda hz: _misfit(totals, hz[known].prod(axis=1) * durations)
    )
