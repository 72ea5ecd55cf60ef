"""Naming the files that resemble a g2 histogram and are something else."""

import re

import numpy as np

from core.errors import AmbiguousFileError, InputError, OtherDataError
from core.readers.tables.block import is_index
from core.readers.tables.labels import NS_PER_UNIT, Role, plain, unit_of
from core.readers.tables.table import Table, fractional
from core.readers.timetags.as_text import are_arrival_times
from core.settings import Settings
from core.support.arrays import FloatArray

_INSTEAD = "Export the correlation between the two detectors instead."
_OVERRULE = "If it is a start-stop HBT histogram after all, give its zero delay (--offset-ns)."
_COUNT_TRACE = "a count trace (photons against time), not a g2 histogram"
_AS_COMPANION = (
    "A Time Tagger trace gives its rates to the one histogram that was saved beside it at about "
    "the same time."
)
_LIFETIME = "a lifetime measurement (a decay after a laser pulse), not a g2 histogram"
_SIGNAL = "a slow signal against time, such as an oscilloscope's trace"

_VOLTS = re.compile(r"\bvolt|[(\[]m?v[)\]]")
_POSITION = re.compile(r"([xy])(?: ?(?:pos|coord)| ?[(\[][nuμm]?m[)\]])")
_SCAN_NOTE = re.compile(r"confocal|scan image|xy scan")
_FEWEST_PIXELS = 16
_SIGNAL_BIN_NS = 1000.0
_MOST_TAG_COLUMNS, _MOST_CHANNELS = 4, 20
_TRACE_BIN_NS = 10_000.0
_WIDEST_G2_BIN_NS = 100.0
_OTHER_AXES = {
    "a spectrum": re.compile(r"wavelength|wavenumber|[(\[](?:nm|m?ev)[)\]]"),
    "a frequency scan": re.compile(r"^(?:frequency|detuning)\b|[(\[][mgt]hz[)\]]"),
    "a power series": re.compile(r"[(\[][muμ]w[)\]]"),
    "a scan of position or angle": re.compile(r"[(\[](?:[uμ]m|deg|°)[)\]]"),
}
# Bunching lifts a g2 curve up to about 7 times above its far level.
_DECAY_CONTRAST = 20.0


def refuse_recordings(table: Table) -> None:
    """Refuse an oscilloscope's trace, and time tags in a layout that is not read."""
    head = plain(" ".join(line[:30] for line in table.grid.lines[:6]))
    if "record length" in head and "sample interval" in head:
        raise OtherDataError(f"This is an oscilloscope's trace, not a g2 histogram. {_INSTEAD}")
    if len(table.columns) > _MOST_TAG_COLUMNS or not all(
        is_index(table.values[column]) for column in table.axes
    ):
        return
    columns = [
        table.values[c][np.abs(table.values[c]) < 1e19]
        for c in table.columns
        if c not in table.axes
    ]
    varied = [values for values in columns if np.unique(values).size > _MOST_CHANNELS]
    if varied and all(map(are_arrival_times, varied)):
        raise InputError(
            "These are time tags (the arrival time of each photon), but too few, or in a layout "
            f"that is unknown. The first row is {table.first_row}. Give text with a time and a "
            "channel on each line, or the file that the instrument saved."
        )


def scan(reason: str) -> OtherDataError:
    return OtherDataError(
        f"This is a confocal scan, not a g2 histogram: {reason}. Open it as a map to find its "
        "spots, and give the correlation that was measured on one of them here."
    )


def refuse_scan(table: Table, settings: Settings) -> None:
    """Refuse an image, whether it is saved as a matrix or as a list of pixels."""
    labels = [plain(label) for label in table.labels[:8]]
    if {found[1] for label in labels if (found := _POSITION.match(label))} == {"x", "y"}:
        raise scan("its columns are positions in x and y")
    image = table.values[[c for c in table.columns if c not in table.axes]]
    if min(image.shape) < _FEWEST_PIXELS or settings.bin_ns or settings.unit:
        return
    if table.axes and (
        table.roles[table.axes[0]] is Role.DELAY or max(image.shape) > 2 * min(image.shape)
    ):
        return
    if any(_SCAN_NOTE.search(plain(line)) for line in table.notes) and not table.axes:
        raise scan("its header says so")
    if _is_image(image[:500, :500]):
        raise scan(f"it is a picture of {len(image)} × {image.shape[1]} pixels, with no delays")


def _is_image(values: FloatArray) -> bool:
    """Snapshots are one curve, scaled, and shot noise. A picture's rest is smooth both ways."""
    values = np.where(np.abs(values) < 1e15, values, 0)
    if not values.sum() > 1e-100:
        return False
    rest = values - np.outer(values.sum(axis=1), values.sum(axis=0) / values.sum())
    alike = min((rest[1:] * rest[:-1]).sum(), (rest[:, 1:] * rest[:, :-1]).sum())
    return bool(alike > 0.4 * (rest**2).sum() > 1e-3 * values.var() * values.size)


def _refuse_signal(table: Table, times: FloatArray, others: list[int], unit: str | None) -> None:
    """Fractions against steps of microseconds, or of what would be that in seconds."""
    values = table.values[others[0]]
    named = {table.roles[column] for column in others} - {Role.NONE, Role.OTHER}
    if named or not fractional(values[np.abs(values) < 1e15]).any():
        return
    step = float(np.median(np.abs(np.diff(times))))
    if any(_VOLTS.search(plain(table.labels[column])) for column in others) or (
        unit == "s" and step * NS_PER_UNIT["s"] >= _SIGNAL_BIN_NS
    ):
        raise OtherDataError(f"This is {_SIGNAL}, not a g2 histogram. {_INSTEAD}")
    if not unit and _SIGNAL_BIN_NS <= step * NS_PER_UNIT["s"] < _SIGNAL_BIN_NS * 900:
        raise AmbiguousFileError(
            f"The file has no unit and no counts. In seconds, it is {_SIGNAL}. Which unit is it?",
            "unit",
            {"s": "s", "ms": "ms", "us": "us"},
            table.preview,
        )


def refuse_table(table: Table, axis: int, others: list[int], settings: Settings) -> None:
    """Refuse columns that their labels or their `axis` show to be something else."""
    axis_label = plain(table.labels[axis])
    for kind, pattern in _OTHER_AXES.items():
        if pattern.search(axis_label):
            raise OtherDataError(
                f"This is {kind}, not a g2 histogram: its axis is {table.name(axis)}. {_INSTEAD}"
            )

    times = table.values[axis][np.abs(table.values[axis]) < 1e100]
    if times.size < 2:
        return
    unit = settings.unit or unit_of(axis_label)
    _refuse_signal(table, times, others, unit)
    if times.min() < 0:
        return
    roles = {table.roles[column] for column in others}
    if Role.G2 in roles:
        return
    least_bin_ns = np.median(np.diff(np.sort(times))[:9]) * NS_PER_UNIT[unit or "ps"]
    are_rates = Role.RATE in roles and Role.COUNTS not in roles
    are_rates |= all(_are_counts_per_second(table.values[c]) for c in others[:4])
    may_be_slow = not unit or least_bin_ns >= _WIDEST_G2_BIN_NS
    if least_bin_ns >= _TRACE_BIN_NS or (are_rates and may_be_slow):
        raise OtherDataError(f"This is {_COUNT_TRACE}. {_INSTEAD} {_AS_COMPANION}")

    named = any(re.search(r"life ?time|decay", plain(table.labels[c])) for c in (axis, *others))
    if (named or is_time_tagger_histogram(table, axis)) and settings.offset_ns is None:
        raise InputError(f"By its header, this is {_LIFETIME}. {_INSTEAD} {_OVERRULE}")


def is_time_tagger_histogram(table: Table, axis: int) -> bool:
    """Time Tagger Lab's start-stop export. Its correlation has "Time differences" instead."""
    neighbours = map(plain, table.labels[max(axis - 1, 0) : axis + 2])
    return plain(table.labels[axis]) == "time (ps)" and "counts per bin" in neighbours


def refuse_decay(tau_ns: FloatArray, values: FloatArray, settings: Settings) -> None:
    """Refuse a curve that can only be a lifetime. In doubt, the analysis judges it."""
    if tau_ns[0] >= 0 and settings.offset_ns is None and _is_decay(values):
        raise InputError(
            f"This looks like {_LIFETIME}: it has one steep rise and a long fall. "
            f"{_INSTEAD} {_OVERRULE}"
        )


def _are_counts_per_second(values: FloatArray) -> bool:
    values = values[np.abs(values) < 1e15]
    return has_common_factor(values) and values.mean() > 1000


def has_common_factor(values: FloatArray, distinct: int = 12) -> bool:
    """Whether these are whole numbers that were multiplied, which so many counts never are."""
    if (values % 1).any() or np.gcd.reduce(values.astype(np.int64)) < 2:
        return False
    return np.unique(values).size >= distinct


def _is_decay(values: FloatArray) -> bool:
    """One peak, far above the rest, that falls much more slowly than it rises."""
    values = np.trim_zeros(values, "b")
    merged = max(1, values.size // 500)
    curve = values[: values.size // merged * merged].reshape(-1, merged).sum(axis=1)
    if curve.size < 30:
        return False
    peak = int(curve.argmax())
    far_level = curve[-curve.size // 5 :].mean()
    if curve[peak] < max(_DECAY_CONTRAST * far_level, 100):
        return False
    # Pulsed correlations have further peaks; a bunching peak is symmetric.
    high = np.flatnonzero(curve > curve[peak] / 10)
    fall = curve[peak : high[-1] + 1]
    one_peak = (fall - np.minimum.accumulate(fall)).max() < curve[peak] / 4
    one_peak &= (fall > curve[peak] / 10).mean() > 0.7  # rather than a second hump far behind it
    return bool(one_peak and high[-1] - peak > 4 * (peak - high[0] + 1))
