"""The window and the bins: those of the settings, or else those that suit the light."""

import math
from dataclasses import replace

from core.errors import InputError
from core.limits import MAX_BINS, require_at_most
from core.measurement import MIN_BINS
from core.physics.correlation import MAX_WINDOW_NS, Binning
from core.physics.landmarks import Landmark
from core.readers.timetags.pilot import Pilot
from core.settings import Settings

DEFAULT_BIN_NS = 0.1
DEFAULT_WINDOW_NS = 125.0
GATE_SHARE = 1 / 8  # of the lit time: within such delays, a gate lowers the baseline by 6% or less

# Windows double from the default. Just under ten periods keeps the usual lasers off the borders.
_PERIODS = 9.2
_DIP_WIDTHS = 3  # about six lifetimes
_BINS_EACH_SIDE = 1250  # twice as many for pulses, which are narrow beside their period
_MOST_EACH_SIDE = 25_000  # where only the bins are given
# Dips up to these widths, which the default bins would fill in, get these bins.
_FINE_BINS_NS = ((0.15, 0.005), (0.45, 0.02))


def as_asked(settings: Settings) -> Binning:
    """Exactly the bins of the settings, or the default ones."""
    bin_ns, window_ns = settings.bin_ns or DEFAULT_BIN_NS, settings.window_ns or DEFAULT_WINDOW_NS
    return _binning(bin_ns, window_ns, step_fs=1)


def choose(settings: Settings, pilot: Pilot, step_fs: int) -> tuple[Binning, list[str]]:
    """Bins that are a multiple of the tags' resolution, and what to say about them."""
    window_ns, centre_ns = settings.window_ns, 0.0
    reasons: list[str] = []
    fine_ns = None if settings.bin_ns else _fine_bin_ns(pilot, step_fs)
    if window_ns is None:
        window_ns, reasons = _suited_window_ns(pilot, fine_ns)
        if settings.bin_ns:
            window_ns = min(window_ns, max(_MOST_EACH_SIDE * settings.bin_ns, DEFAULT_WINDOW_NS))
        centre_ns = _centre_ns(pilot, window_ns, settings.offset_ns)
        if centre_ns:
            reasons.append(f"zero delay near {centre_ns:g} ns")
    if pilot.filter_ns and abs(centre_ns) + window_ns > (kept_ns := _kept_ns(pilot.filter_ns)):
        window_ns, centre_ns, reasons = min(window_ns, kept_ns), 0.0, ["the event filter"]
        if pilot.landmark and abs(pilot.landmark.zero_ns) > window_ns / 2:
            window_ns = kept_ns

    each_side = _BINS_EACH_SIDE * (2 if pilot.period_ns or settings.window_ns else 1)
    least_ns = min(fine_ns or DEFAULT_BIN_NS, window_ns / 50 if pilot.filter_ns else math.inf)
    bin_ns = settings.bin_ns or _doubled(least_ns, window_ns / each_side)
    binning = _binning(bin_ns, window_ns, step_fs)
    width_ns = binning.width_fs / 1e6
    if pilot.filter_ns and binning.reach_ps > 1e3 * pilot.filter_ns:
        binning = replace(binning, each_side=max(binning.each_side - 1, 0))
    binning = replace(binning, middle=round(centre_ns / width_ns))
    if binning.size < MIN_BINS:
        raise InputError(
            f"The window holds only {binning.size} bins of {width_ns:g} ns. "
            "Widen the window (--window-ns) or narrow the bins (--bin-ns)."
        )

    said = []
    if reasons:
        said.append(
            f"The window runs from {centre_ns - window_ns:,.10g} to {centre_ns + window_ns:,.10g} "
            f"ns in bins of {width_ns:g} ns, to suit {' and '.join(reasons)}."
        )
    elif not settings.bin_ns and bin_ns != DEFAULT_BIN_NS:
        said.append(f"Bins of {width_ns:g} ns were chosen to suit the window.")
    elif binning.width_fs != round(bin_ns * 1e6):
        said.append(
            f"Bins are {width_ns:g} ns wide, not {bin_ns:g} ns: only multiples of the tags' "
            f"resolution of {step_fs / 1e6:g} ns fill evenly."
        )
    return binning, said


def is_narrow(landmark: Landmark) -> bool:
    return landmark.width_ns <= _FINE_BINS_NS[-1][0]


def nearest_multiple(width_fs: float, step_fs: int) -> int:
    return max(round(width_fs / step_fs), 1) * step_fs


def spoken(time_ps: float) -> str:
    units = ((1e12, "s"), (1e9, "ms"), (1e6, "µs"))
    unit_ps, name = next((unit for unit in units if time_ps >= 0.9995 * unit[0]), (1e3, "ns"))
    return f"{float(f'{time_ps / unit_ps:.3g}'):g} {name}"


def _suited_window_ns(pilot: Pilot, fine_ns: float | None) -> tuple[float, list[str]]:
    if fine_ns:
        return _BINS_EACH_SIDE * fine_ns, ["a dip narrower than half a nanosecond"]
    window_ns, reason = DEFAULT_WINDOW_NS, ""
    while pilot.gate and window_ns > max(GATE_SHARE * pilot.gate.lit_ps / 1e3, 32):
        window_ns, reason = window_ns / 2, "the short gate"
    needed_ns, cause = 0.0, ""
    if pilot.period_ns:
        needed_ns = _PERIODS * pilot.period_ns
        cause = f"pulses every {spoken(1e3 * pilot.period_ns)}"
    elif pilot.landmark:
        needed_ns, cause = _DIP_WIDTHS * pilot.landmark.width_ns, "a wide dip"
    while window_ns < min(needed_ns, pilot.longest_ns, MAX_WINDOW_NS / 2):
        window_ns, reason = 2 * window_ns, cause
    return window_ns, [reason] if window_ns != DEFAULT_WINDOW_NS else []


def _fine_bin_ns(pilot: Pilot, step_fs: int) -> float | None:
    if pilot.period_ns or not pilot.landmark or step_fs > DEFAULT_BIN_NS * 1e6 / 2:
        return None
    return next((fine for most, fine in _FINE_BINS_NS if pilot.landmark.width_ns <= most), None)


def _centre_ns(pilot: Pilot, window_ns: float, offset_ns: float | None) -> float:
    """Zero while the dip and its sides fit the window, else a round delay near the dip."""
    centre_ns, grid_ns = 0.0, 0.4 * window_ns
    if mark := pilot.landmark:
        sides_ns = mark.width_ns * (5 if pilot.period_ns else 2.5)
        if abs(mark.zero_ns) + sides_ns > window_ns:
            centre_ns = grid_ns * round(mark.zero_ns / grid_ns)
    # A given zero delay is followed only where the tags show none, so that a slip stays in view.
    elif offset_ns is not None and window_ns < abs(offset_ns) < pilot.longest_ns:
        centre_ns = grid_ns * round(min(max(offset_ns, -1e5), 1e5) / grid_ns)
    return centre_ns


def _kept_ns(filter_ns: float) -> float:
    """A round delay within the filter's range, which is known only roughly."""
    unit_ns = 10.0 ** math.floor(math.log10(filter_ns / 2)) / 2
    return unit_ns * math.floor(0.97 * filter_ns / unit_ns)


def _doubled(value: float, least: float) -> float:
    return value * 2.0 ** max(math.ceil(math.log2(least / value) - 1e-9), 0)


def _binning(bin_ns: float, window_ns: float, step_fs: int) -> Binning:
    remedy = "Narrow the window (--window-ns), or change the bins (--bin-ns)."
    require_at_most(max(bin_ns, window_ns), MAX_WINDOW_NS, "nanoseconds of delay", remedy)
    if bin_ns < 1e-6:
        raise InputError("The bins are narrower than a femtosecond. Give their width in ns.")
    width_fs = nearest_multiple(bin_ns * 1e6, step_fs)
    binning = Binning(width_fs, round(window_ns * 1e6 / width_fs))
    require_at_most(binning.size, MAX_BINS, "bins", remedy)
    return binning
