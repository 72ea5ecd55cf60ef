# ruff: noqa: RUF009 - `Setting.field` is `dataclasses.field`
"""What the user can say about a file: the same on the command line, on the pages and in scripts.

Each field carries its own description, from which its check, its flag, its place in the forms and
the cache keys follow. A new setting is one more field, at the end.
"""

import re
from dataclasses import dataclass, fields
from typing import Literal, get_args

from core.errors import InputError
from core.measurement import ColumnMode
from core.support.quantities import DELAY_NS, PLAIN, RATE_HZ, SHARE, TIME_S
from core.support.setting import NOT_NEGATIVE, POSITIVE, Bounds, Setting

DelayUnit = Literal["s", "ms", "us", "ns", "ps"]

_LIKELY = Bounds("a number between 0.5 and 1, such as 0.99 or 99%", 0.5, 1)


@dataclass(frozen=True)
class Settings:
    """`None` leaves a value to the file, or to be found from the data."""

    unit: DelayUnit | None = Setting(
        "--unit",
        "Unit of delay",
        "The unit of the file's delay column.",
        "Reading the file",
        {unit: unit.replace("u", "µ") for unit in get_args(DelayUnit)},
        reading=True,
        only_for="histograms",
    ).field()
    curve: int | None = Setting(
        "--curve",
        "Curve",
        "Which of several curves to read, counted from 1.",
        "Reading the file",
        int,
        POSITIVE,
        reading=True,
        only_for="histograms",
    ).field()
    columns: ColumnMode | None = Setting(
        "--columns",
        "Columns",
        "Whether they are running totals, or acquisitions of their own.",
        "Reading the file",
        {mode: mode.capitalize() for mode in get_args(ColumnMode)},
        reading=True,
        only_for="histograms",
        needs_steps=True,
    ).field()
    channels: tuple[int, int] | None = Setting(
        "--channels",
        "Channel",
        "The detectors' inputs in a time-tag file. The delay is t(B) - t(A).",
        "Correlation",
        int,
        pair=True,
        reading=True,
        only_for="tags",
    ).field()
    bin_ns: float | None = Setting(
        "--bin-ns",
        "Bin width (ns)",
        "For time tags, and for a histogram without delays.",
        "Correlation",
        DELAY_NS,
        POSITIVE,
        reading=True,
        only_for="tags",
    ).field()
    window_ns: float | None = Setting(
        "--window-ns",
        "Window (± ns)",
        "The largest delay to correlate in time tags.",
        "Correlation",
        DELAY_NS,
        POSITIVE,
        reading=True,
        only_for="tags",
    ).field()
    duration_s: float | None = Setting(
        "--duration",
        "Duration (s)",
        "The whole integration time, such as 300 or 5 min.",
        "Acquisition",
        TIME_S,
        POSITIVE,
        only_for="histograms",
    ).field()
    step_s: float | None = Setting(
        "--step",
        "Step (s)",
        "The time of each snapshot column, or of each slice of time tags.",
        "Acquisition",
        TIME_S,
        POSITIVE,
        reading=True,
        needs_steps=True,
    ).field()
    rates_hz: tuple[float, float] | None = Setting(
        "--rates",
        "Count rate (1/s)",
        "Each detector's, such as 45k or 125 kcps. With the time, they fix g2 = 1.",
        "Acquisition",
        RATE_HZ,
        POSITIVE,
        pair=True,
        only_for="histograms",
    ).field()
    background_hz: tuple[float, float] | None = Setting(
        "--background",
        "Background (1/s)",
        "Each detector's count rate beside the emitter.",
        "Corrections",
        RATE_HZ,
        NOT_NEGATIVE,
        pair=True,
    ).field()
    offset_ns: float | None = Setting(
        "--offset-ns",
        "Zero delay (ns)",
        "On the file's own axis. Knowing it saves time.",
        "Verdict",
        DELAY_NS,
        reading=True,  # it vouches for a file that looks like a lifetime
    ).field()
    jitter_ns: float | None = Setting(
        "--jitter-ns",
        "Jitter (ns)",
        "Standard deviation of the delay between the detectors.",
        "Corrections",
        DELAY_NS,
        NOT_NEGATIVE,
    ).field()
    confidence: float = Setting(
        "--confidence",
        "Confidence",
        "How sure a verdict has to be before it is given.",
        "Verdict",
        SHARE,
        _LIKELY,
    ).field(0.99)
    profile: str = Setting(
        "--profile",
        "Profile",
        "Which emitters to expect. Calibration makes your own.",
        "Verdict",
        str,
    ).field("general")
    slow_bunching: Literal["unknown", "none"] = Setting(
        "--slow-bunching",
        "Slow bunching",
        "With none, you vouch that the plateau is g2 = 1.",
        "Acquisition",
        {"unknown": "Unknown", "none": "None"},
    ).field("unknown")
    rates_error: float = Setting(
        "--rates-error",
        "Error of typed rates",
        "How far each rate that you type may be off.",
        "Acquisition",
        SHARE,
        Bounds("a number from 0 to below 1, such as 0.1 or 10%", 0, 1, included=(0,)),
        only_for="histograms",
    ).field(0.1)
    single_below: float = Setting(
        "--single-below",
        "Single below",
        "The g2(0) that a single has to stay under. Lower is stricter.",
        "Verdict",
        PLAIN,
        Bounds("a number above 0 and at most 0.5", 0, 0.5, included=(0.5,)),
    ).field(0.5)
    recall: float = Setting(
        "--recall",
        "Singles to keep",
        "The share that the advice to leave a spot aims to keep. Lower is faster.",
        "Verdict",
        SHARE,
        _LIKELY,
    ).field(0.95)

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                object.__setattr__(self, field.name, field.metadata["setting"].checked(value))
        if self.channels and self.channels[0] == self.channels[1]:
            raise InputError("Both channels are the same. Give the two detectors' channels.")

    def for_reading(self) -> "Settings":
        """Only what bears on how a file is read: the key of a measurement that has been read."""
        return Settings(
            **{name: getattr(self, name) for name in SETTINGS if SETTINGS[name].reading}
        )


SETTINGS: dict[str, Setting] = {field.name: field.metadata["setting"] for field in fields(Settings)}
_BY_FLAG = {setting.flag: setting for setting in SETTINGS.values()}
_FLAG = re.compile(r"(?<![^\s(])(--[a-z]+(?:-[a-z]+)*)(?![\w-]|\.\w)( -?\d)?")


def with_labels(message: str) -> str:
    """A message for a page: it names the settings' fields where it named their flags."""

    def label(match: re.Match[str]) -> str:
        if (setting := _BY_FLAG.get(match[1])) is None:
            return match[0]
        return f"“{setting.label}” ={match[2]}" if match[2] else f"“{setting.title}” in Settings"

    return _FLAG.sub(label, message)
