"""From a time-tag file to a measurement, or to the one histogram that was asked for."""

import itertools
import math
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from core.errors import IncompleteFileError, InputError
from core.limits import MAX_BINS, MAX_CELLS, MAX_COLUMNS, require_at_most
from core.measurement import MIN_BINS, Channel, CountTrace, Measurement
from core.physics.correlation import MAX_WINDOW_NS, Binning, Correlation, correlate
from core.readers.timetags import channels
from core.readers.timetags.ptu import open_ptu
from core.readers.timetags.recording import Recording
from core.readers.timetags.signatures import identify
from core.readers.timetags.swabian import open_dump
from core.readers.timetags.ttbin import open_ttbin
from core.settings import Settings
from core.support.arrays import FloatArray, IntArray
from core.support.progress import Progress, silent

DEFAULT_BIN_NS = 0.1
DEFAULT_WINDOW_NS = 125.0

_DEFAULT_STEPS = 40  # at most, as are the next two
_DEFAULT_CELLS = 4_000_000
_TRACE_POINTS = 1_000
_SURVEY_SHARE = 0.3  # of the work
_REFUSALS = {
    "bare records": (
        "This looks like PicoQuant records without a PTU header, so the device and the time unit "
        "are unknown. Save the measurement as .ptu from the vendor's software."
    ),
    "old picoquant": (
        "This is one of PicoQuant's old binary formats (.pt2, .ht3, .phd and their kind). "
        "Convert it to .ptu with PicoQuant's software, or export the histogram as ASCII."
    ),
    None: (
        "This is no time-tag file. Give a PicoQuant .ptu, a Swabian .ttbin or a Swabian Dump; "
        "a histogram needs no correlating."
    ),
}


@dataclass(frozen=True, eq=False)
class PairHistogram:
    """All the pairs of a recording."""

    tau_ns: FloatArray
    counts: IntArray
    channels: tuple[Channel, ...]
    detectors: tuple[int, int]
    duration_s: float
    rates_hz: tuple[float, float]
    warnings: tuple[str, ...]


def histogram(
    paths: Sequence[Path], settings: Settings, progress: Progress = silent
) -> PairHistogram:
    """Correlate in exactly the bins of the settings, even if they do not suit the tags."""
    binning = _binning(settings, step_fs=1)
    recording, detectors, warnings = _open(paths, settings, progress)
    step_fs = channels.resolution_fs(recording, detectors)
    if binning.width_fs % step_fs:
        warnings.append(
            f"Bins of {binning.width_fs / 1e6:g} ns are no multiple of the tags' resolution of "
            f"{step_fs / 1e6:g} ns, so they fill unevenly, like a comb. "
            f"Use --bin-ns {_nearest_multiple(binning.width_fs, step_fs) / 1e6:g}."
        )
    whole_ps = np.array([0, recording.live_ps])
    found = _correlate(recording, detectors, binning, whole_ps, whole_ps, progress)
    duration_s = recording.live_ps / 1e12
    rate_a, rate_b = (found.photons[0] / duration_s).tolist()
    return PairHistogram(
        tau_ns=binning.tau_ns,
        counts=found.pairs[0],
        channels=channels.listed(recording),
        detectors=detectors,
        duration_s=duration_s,
        rates_hz=(rate_a, rate_b),
        warnings=tuple(warnings),
    )


def measure(paths: Sequence[Path], settings: Settings, progress: Progress) -> Measurement:
    """Correlate slice by slice, in bins that are a multiple of the tags' resolution."""
    asked = _binning(settings, step_fs=1)
    recording, detectors, warnings = _open(paths, settings, progress)
    step_fs = channels.resolution_fs(recording, detectors)
    binning = _binning(settings, step_fs)
    if binning.size < MIN_BINS:
        raise InputError(
            f"The window holds only {binning.size} bins of {binning.width_fs / 1e6:g} ns. "
            "Widen the window (--window-ns) or narrow the bins (--bin-ns)."
        )
    assumptions = []
    if settings.channels is None:
        a, b = detectors
        assumptions.append(f"Channels {a} and {b} are the detectors; the delay is t({b}) − t({a}).")
    if binning.width_fs != asked.width_fs:
        assumptions.append(
            f"Bins are {binning.width_fs / 1e6:g} ns wide, not {asked.width_fs / 1e6:g} ns: only "
            f"multiples of the tags' resolution of {step_fs / 1e6:g} ns fill evenly."
        )

    slices_ps = _edges_ps(recording, _slice_ps(recording, binning, settings.step_s))
    points_ps = _edges_ps(recording, _round_step_ps(recording, _TRACE_POINTS))
    intervals_ps = np.union1d(slices_ps, points_ps)
    found = _correlate(recording, detectors, binning, slices_ps, intervals_ps, progress)

    def rates_hz(edges_ps: IntArray) -> FloatArray:
        photons = np.add.reduceat(found.photons, np.searchsorted(intervals_ps, edges_ps[:-1]))
        return photons / (np.diff(edges_ps)[:, None] / 1e12)

    middles_ps = recording.clock_ps((points_ps[:-1] + points_ps[1:]) // 2) - recording.start_ps
    return Measurement(
        tau_ns=binning.tau_ns,
        increments=found.pairs,
        durations_s=np.diff(slices_ps) / 1e12,
        rates_hz=rates_hz(slices_ps),
        source=recording.source,
        assumptions=tuple(assumptions),
        warnings=tuple(warnings),
        header_text=recording.comment,
        trace=CountTrace(middles_ps / 1e12, rates_hz(points_ps)),
        channels=channels.listed(recording),
        detectors=detectors,
    )


def open_recording(paths: Sequence[Path], report: Callable[[float], None]) -> Recording:
    """Make the first pass over a recording."""
    kinds = [identify(path) for path in paths]
    if set(kinds) == {"ttbin"}:
        return open_ttbin(paths, report)
    if len(paths) != 1:
        raise InputError("Only the parts of a ttbin recording belong together. Give one file.")
    if not paths[0].stat().st_size:
        raise IncompleteFileError("The file is empty. Wait until it is written, or copy it again.")
    if kinds[0] in _REFUSALS:
        raise InputError(_REFUSALS[kinds[0]])
    return (open_ptu if kinds[0] == "ptu" else open_dump)(paths[0], report)


def _open(
    paths: Sequence[Path], settings: Settings, progress: Progress
) -> tuple[Recording, tuple[int, int], list[str]]:
    recording = open_recording(paths, lambda done: progress("Counting tags", _SURVEY_SHARE * done))
    detectors = channels.choose_detectors(recording, settings.channels)
    if recording.live_ps <= 1:
        raise InputError("The recording has no integration time: it is damaged. Record it again.")
    return recording, detectors, [*recording.warnings, *channels.doubts(recording, detectors)]


def _correlate(
    recording: Recording,
    detectors: tuple[int, int],
    binning: Binning,
    slices_ps: IntArray,
    intervals_ps: IntArray,
    progress: Progress,
) -> Correlation:
    """Correlate between these edges of integration time."""
    borders_ps = recording.clock_ps(slices_ps[1:-1]), recording.clock_ps(intervals_ps[1:-1])
    done = itertools.count(1)

    def block_done() -> None:
        left = 1 - next(done) / recording.block_count
        progress("Correlating", 1 - (1 - _SURVEY_SHARE) * left)

    with closing(recording.decoders(*detectors)) as decoders:
        return correlate(decoders, binning, borders_ps[0], borders_ps[1], block_done)


def _binning(settings: Settings, step_fs: int) -> Binning:
    """The bins of the settings, with their width rounded to a multiple of `step_fs`."""
    bin_ns, window_ns = settings.bin_ns or DEFAULT_BIN_NS, settings.window_ns or DEFAULT_WINDOW_NS
    remedy = "Narrow the window (--window-ns), or change the bins (--bin-ns)."
    require_at_most(max(bin_ns, window_ns), MAX_WINDOW_NS, "nanoseconds of delay", remedy)
    if bin_ns < 1e-6:
        raise InputError("The bins are narrower than a femtosecond. Give their width in ns.")
    width_fs = _nearest_multiple(bin_ns * 1e6, step_fs)
    binning = Binning(width_fs, round(window_ns * 1e6 / width_fs))
    require_at_most(binning.size, MAX_BINS, "bins", remedy)
    return binning


def _nearest_multiple(width_fs: float, step_fs: int) -> int:
    return max(round(width_fs / step_fs), 1) * step_fs


def _slice_ps(recording: Recording, binning: Binning, step_s: float | None) -> int:
    if step_s is None:
        return _round_step_ps(recording, min(_DEFAULT_STEPS, _DEFAULT_CELLS // binning.size))
    slice_ps = max(round(min(step_s * 1e12, recording.live_ps)), 1)
    slices = recording.live_ps / slice_ps
    remedy = "Give a longer step (--step)."
    require_at_most(slices, MAX_COLUMNS, "slices of time", remedy)
    require_at_most(slices * binning.size, MAX_CELLS, "bins in all slices", remedy)
    return slice_ps


def _round_step_ps(recording: Recording, most: int) -> int:
    """The shortest of 1, 2, 5, 10, ... that cuts the recording into at most so many pieces."""
    least_ps = max(recording.live_ps / most, 1)
    decade_ps = 10 ** math.floor(math.log10(least_ps))
    return next(int(k * decade_ps) for k in (1, 2, 5, 10) if k * decade_ps >= least_ps)


def _edges_ps(recording: Recording, step_ps: int) -> IntArray:
    """Steps of integration time, from zero to the end. A last sliver joins the step before it."""
    steps = max(-(-(recording.live_ps - step_ps // 20) // step_ps), 1)
    return np.append(step_ps * np.arange(steps), recording.live_ps)
