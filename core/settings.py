"""What the user can say about a file: the same on the command line, on the pages and in scripts."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Literal, get_args

from core.errors import InputError
from core.measurement import ColumnMode

DelayUnit = Literal["s", "ms", "us", "ns", "ps"]


@dataclass(frozen=True)
class Settings:
    """`None` leaves a value to the file, or to be found from the data."""

    # Reading a histogram.
    unit: DelayUnit | None = None
    curve: int | None = None  # counted from 1
    columns: ColumnMode | None = None
    # Correlating time tags. `bin_ns` also gives the bin width of a histogram without delays.
    channels: tuple[int, int] | None = None
    bin_ns: float | None = None
    window_ns: float | None = None
    # What the file does not record.
    duration_s: float | None = None
    step_s: float | None = None  # seconds a column, or a slice of a time-tag file
    rates_hz: tuple[float, float] | None = None
    background_hz: tuple[float, float] | None = None
    offset_ns: float | None = None
    jitter_ns: float | None = None  # standard deviation of the delay between the two detectors
    # Judging.
    confidence: float = 0.99
    profile: str = "general"
    slow_bunching: Literal["unknown", "none"] = "unknown"  # "none" vouches that the plateau is 1
    rates_error: float = 0.1  # the relative doubt in each typed rate
    single_below: float = 0.5
    recall: float = 0.95  # the share of singles that `action` aims to keep; lower is faster

    def __post_init__(self) -> None:
        for name in ("channels", "rates_hz", "background_hz"):
            if (pair := getattr(self, name)) is not None:
                if not hasattr(pair, "__len__") or len(pair) != 2:
                    raise InputError(f"{_LABELS[name]}: give two values, one for each detector.")
                object.__setattr__(self, name, tuple(pair))  # JSON gives lists
        for name in ("curve", "bin_ns", "window_ns", "duration_s", "step_s", "rates_hz"):
            self._require(name, 0, math.inf, "a number above zero")
        for name in ("background_hz", "jitter_ns"):
            self._require(name, -math.ulp(0), math.inf, "zero or a number above it")
        for name in ("offset_ns", "channels"):
            self._require(name, -math.inf, math.inf, "a finite number")
        self._require("confidence", 0.5, 1, "a number between 0.5 and 1, such as 0.99")
        for name, allowed in (("unit", get_args(DelayUnit)), ("columns", get_args(ColumnMode))):
            if (value := getattr(self, name)) not in (None, *allowed):
                raise InputError(f"{name} cannot be {value!r}. Give one of {', '.join(allowed)}.")
        if self.channels and self.channels[0] == self.channels[1]:
            raise InputError("Both channels are the same. Give the two detectors' channels.")

    def _require(self, name: str, above: float, below: float, wanted: str) -> None:
        given = getattr(self, name)
        if given is None and name != "confidence":
            return
        for value in given if isinstance(given, tuple) else (given,):
            if not isinstance(value, Real) or not above < float(value) < below:
                raise InputError(f"{_LABELS[name]} cannot be {value!r}. Give {wanted}.")


_LABELS = {
    "curve": "The curve",
    "channels": "A channel",
    "bin_ns": "The bin width",
    "window_ns": "The window",
    "duration_s": "The duration",
    "step_s": "The step",
    "rates_hz": "A count rate",
    "background_hz": "A background rate",
    "offset_ns": "The zero delay",
    "jitter_ns": "The jitter",
    "confidence": "The confidence",
}
