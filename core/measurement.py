"""The one type that every reader returns and every analysis takes."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from core.errors import InputError
from core.support.arrays import FloatArray, IntArray

ColumnMode = Literal["cumulative", "separate"]
# Rates that came with the counts are exact. Typed ones are good to `Settings.rates_error`, and a
# count trace from beside the histogram may not span its run.
RatesOrigin = Literal["counts", "typed", "trace"]

MIN_BINS = 8
# Delays printed with few digits wobble about their grid by a fraction of a bin.
_GRID_TOLERANCE_BINS = 0.3


@dataclass(frozen=True, eq=False)
class CountTrace:
    """The two detectors' count rates over a time-tag recording."""

    time_s: FloatArray  # (points,)
    rates_hz: FloatArray  # (points, 2)


@dataclass(frozen=True, eq=False)
class LongRange:
    """g2 = counts / expected, on logarithmic bins of |τ| from zero delay."""

    edges_ns: FloatArray  # (bins + 1,)
    counts: FloatArray  # (bins,)
    expected: FloatArray  # (bins,) of uncorrelated light at the mean rates; wide bins are thinned


@dataclass(frozen=True)
class Channel:
    """One input of a time-tag recording."""

    number: int
    label: str
    counts: int


@dataclass(frozen=True, eq=False)
class Measurement:
    """Coincidences against delay, as independent increments, with what is known of their taking.

    A single histogram is one step. Arrays that cannot be used raise `InputError`.

    Args:
        tau_ns: (bins,) bin centres in ns: ascending, evenly spaced, on the file's own axis.
        increments: (steps, bins) or (bins,) raw counts, each step independent of the others.
        durations_s: (steps,) the integration time of each step, in s.
        rates_hz: (steps, 2) each detector's counts per s; zero in a step where they are unknown.
        instrument_baseline: (steps,) the counts a bin that the instrument calls g2 = 1.
        normalised: (bins,) g2 itself, for data that come without `increments`.
        start_stop: only the first stop after a start was counted, so the baseline slopes.
        column_mode: whether the file's columns were read as "cumulative" or "separate".
        source: the format, in words.
        assumptions: what the reader took for granted. They are always shown.
        warnings: what the reader found amiss.
        header_text: what people typed above the data.
        trace: count rates over time, of time tags or from a file beside the histogram.
        channels: the inputs of a time-tag recording.
        detectors: the two of those that were correlated.
        rates_origin: "counts" if the rates are exact, else "typed" or "trace".
        long_range: g2 on logarithmic bins, from time tags or a file that has such bins.
        shared_dead_time_ns: of time tags: no pair has a shorter |τ|, in ns.
        first_tags: they tell a recording that grew from another one.
    """

    tau_ns: FloatArray
    increments: IntArray | None = None
    durations_s: FloatArray | None = None
    rates_hz: FloatArray | None = None
    instrument_baseline: FloatArray | None = None
    normalised: FloatArray | None = None
    start_stop: bool = False
    column_mode: ColumnMode | None = None
    source: str = "arrays"
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    header_text: str = ""
    trace: CountTrace | None = None
    channels: tuple[Channel, ...] = ()
    detectors: tuple[int, int] | None = None
    rates_origin: RatesOrigin = "counts"
    long_range: LongRange | None = None
    shared_dead_time_ns: float | None = None
    first_tags: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        self._set("tau_ns", _checked_axis(self.tau_ns))
        if self.increments is not None:
            self._set("increments", checked_counts(self.increments, self.tau_ns.size))
        elif self.normalised is None:
            raise InputError("There are delays but no counts. Give the coincidence counts too.")
        for name, shape in (
            ("normalised", self.tau_ns.shape),
            ("durations_s", (self.step_count,)),
            ("rates_hz", (self.step_count, 2)),
            ("instrument_baseline", (self.step_count,)),
        ):
            if (values := getattr(self, name)) is not None:
                self._set(name, _checked_amounts(name, values, shape))

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    @property
    def bin_ns(self) -> float:
        """The width of a bin, in ns."""
        return bin_width_ns(self.tau_ns)

    @property
    def step_count(self) -> int:
        """How many increments there are. Normalised values count as one."""
        return 1 if self.increments is None else len(self.increments)


def bin_width_ns(tau_ns: FloatArray) -> float:
    """From the two ends, since single steps wobble where delays were printed with few digits."""
    return float(tau_ns[-1] - tau_ns[0]) / (tau_ns.size - 1)


def checked_counts(values: object, bins: int) -> IntArray:
    """`values` as a (steps, bins) array of counts."""
    counts = np.atleast_2d(as_array("The counts", values))
    if counts.ndim != 2 or counts.shape[1] != bins or not counts.size:
        raise InputError(
            f"The counts have shape {counts.shape}, but there are {bins} delays. "
            "Give one count for each delay, and one row for each step."
        )
    if counts.dtype.kind not in "iuf" or not np.isfinite(counts).all():
        raise InputError("Some counts are not numbers (NaN or infinite). Export the data again.")
    if counts.min() < 0:
        raise InputError("Some counts are negative. Give raw counts, with nothing subtracted.")
    if counts.max() > 1e15:
        raise InputError("Some counts exceed 10^15, which no correlator reaches. Give raw counts.")
    if counts.dtype.kind == "f" and (counts != np.rint(counts)).any():
        raise InputError("Some counts are not whole numbers. Give raw counts, not normalised ones.")
    return np.ascontiguousarray(counts, dtype=np.int64)


def as_array(what: str, values: object, dtype: type | None = None) -> np.ndarray:
    try:
        if not np.iscomplexobj(array := np.asarray(values)):
            return np.asarray(array, dtype)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{what} are not all real numbers in rows of one length. Give them as such.")


def _checked_axis(values: object) -> FloatArray:
    tau_ns = as_array("The delays", values, np.float64)
    if tau_ns.ndim != 1 or tau_ns.size < MIN_BINS:
        raise InputError(
            f"There are {tau_ns.size} delay bins, and a g2 curve needs at least {MIN_BINS}. "
            "Export the whole histogram."
        )
    if not (np.abs(tau_ns) < 1e15).all():
        raise InputError("Some delays are NaN, infinite or absurdly large. Export the data again.")
    grid_ns, bin_ns = np.linspace(tau_ns[0], tau_ns[-1], tau_ns.size, retstep=True)
    if bin_ns < 1e-6 or np.abs(tau_ns - grid_ns).max() > _GRID_TOLERANCE_BINS * bin_ns:
        raise InputError(
            "The delays do not rise in even steps of at least a femtosecond. "
            "Export a histogram with linear bins and no missing rows."
        )
    return tau_ns


def _checked_amounts(name: str, values: object, shape: tuple[int, ...]) -> FloatArray:
    amounts = as_array(f"The values of {name}", values, np.float64)
    if amounts.shape != shape:
        raise InputError(f"{name} has shape {amounts.shape}. Give it the shape {shape}.")
    if not ((amounts >= 0) & (amounts < 1e18)).all():
        raise InputError(f"{name} holds negative, NaN or infinite values. Correct or omit them.")
    return amounts
