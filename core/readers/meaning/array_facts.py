"""What arrays beside a histogram say of it: its rates, its duration and its baseline."""

import re
from dataclasses import replace

import numpy as np

from core.readers.meaning.increments import Columns
from core.readers.meaning.raw_curve import RawCurve, Run
from core.readers.tables.labels import NS_PER_UNIT, Role, role_of, unit_of
from core.readers.tables.table import fractional
from core.settings import Settings

Arrays = dict[str, np.ndarray]  # by label

_EXPECTED = re.compile(r"norm|expect|accidental|baseline")
_RATES = re.compile(r"\b(?:count ?)?rates?\b")
_HERTZ = re.compile(r"\b(k?)(?:hz|cps|(?:cts|counts)/s)\b")
_DURATION = re.compile(r"\bduration\b|\b(?:integration|acquisition) time\b")
_MOST_COMPARED = 20


def without_expected(columns: Arrays) -> tuple[Arrays, bool]:
    """Where counts = g2 × expected, only the first two and the delays; else all the arrays.

    Several columns of each are classes of brightness, which are added up. The flag says so.
    """
    usable = {k: v for k, v in [*columns.items()][:_MOST_COMPARED] if (np.abs(v) < 1e15).all()}
    for label, expected in usable.items():
        if not (_EXPECTED.search(label) and (expected > 1e-9).all()):
            continue
        alike = {k: v for k, v in usable.items() if v.shape == expected.shape and k != label}
        ratios = [v for k, v in alike.items() if role_of(k) is Role.G2 and fractional(v).any()]
        for counts in alike.values():
            if counts.any() and any(np.allclose(counts / expected, g2, 1e-5) for g2 in ratios):
                classes = None if counts.ndim == 1 else int(np.argmin(counts.shape))
                if classes is not None:
                    counts, expected = counts.sum(classes, float), expected.sum(classes, float)
                delays = {k: v for k, v in columns.items() if role_of(k) is Role.DELAY}
                delays = {k: v for k, v in delays.items() if v.size - counts.size in (0, 1)}
                return delays | {"counts": counts, "g2": counts / expected}, classes is not None
    return columns, False


def run_of(group: Arrays, by_classes: bool) -> Run:
    """Rates and times count only with a unit, or where the expected counts can bear them out."""
    numbers = {
        label: array.astype(float)
        for label, array in group.items()
        if array.dtype.kind in "iuf" and array.size and ((array >= 0) & (array < 1e18)).all()
    }
    durations_s = [
        array.item() * NS_PER_UNIT[unit] / 1e9
        for label, array in numbers.items()
        if array.size == 1 and array > 0 and _DURATION.search(label) and (unit := unit_of(label))
    ]
    for label, array in numbers.items():
        hertz = _HERTZ.search(label)
        if not (_RATES.search(label) and 2 in array.shape and array.ndim <= 2):
            continue
        trace = array.reshape(2, -1) if len(array) == 2 else array.T
        rates_hz = trace.mean(axis=1) * (1e3 if hertz and hertz[1] else 1)
        if (hertz or by_classes) and ((rates_hz > 1e-3) & (rates_hz < 1e10)).all():
            points = trace.shape[1]
            durations_s += [
                np.ptp(times) * points / (points - 1) * NS_PER_UNIT[unit_of(name) or "s"] / 1e9
                for name, times in numbers.items()
                if by_classes and times.shape == (points,) and role_of(name) is Role.DELAY
            ]
            return Run(rates_hz, next(iter(durations_s), None), by_classes)
    return Run(None, next(iter(durations_s), None), by_classes)


def as_steps(curves: list[RawCurve], settings: Settings) -> list[RawCurve]:
    """Runs on one axis may be of different emitters, so only the user can make them steps."""
    first = curves[0]
    counts = [c.counts.values for c in curves if c.counts and len(c.counts.values) == 1]
    alike = all(np.array_equal(c.axis.delays, first.axis.delays) for c in curves)
    if len(curves) == 1 or len(counts) < len(curves) or not alike:
        return curves
    if settings.curve or not settings.columns:
        return [replace(curve, could_be_a_step=True) for curve in curves]
    normalised = [c.normalised for c in curves if c.normalised is not None]
    times_s = [c.run.duration_s for c in curves if c.run.duration_s]
    rates_hz = [c.run.rates_hz for c in curves if c.run.rates_hz is not None]
    known = len(times_s) == len(rates_hz) == len(curves)
    columns = Columns(
        np.concatenate(counts), None, *((np.array(times_s), np.array(rates_hz)) if known else ())
    )
    return [
        replace(
            first,
            counts=columns,
            normalised=np.concatenate(normalised) if len(normalised) == len(curves) else None,
            run=Run(by_classes=first.run.by_classes),
            logarithmic=None,
        )
    ]
