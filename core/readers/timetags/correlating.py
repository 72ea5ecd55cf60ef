"""From a time-tag file to a measurement, or to the one histogram that was asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from core.errors import IncompleteFileError, InputError
from core.measurement import Channel, CountTrace, Measurement
from core.physics.correlation import Binning, Correlation
from core.physics.darkness import dark_spans_ps, lit_gains
from core.physics.landmarks import Landmark
from core.readers import named_arrays, opening
from core.readers.timetags import as_arrays, as_text, channels, light, window
from core.readers.timetags.bookmarks import Bookmarks
from core.readers.timetags.counting import count_pairs
from core.readers.timetags.events import Events
from core.readers.timetags.pilot import Pilot, find_landmark, look
from core.readers.timetags.ptu import open_ptu
from core.readers.timetags.recording import Recording
from core.readers.timetags.signatures import identify
from core.readers.timetags.slicing import slice_edges_ps, trace_edges_ps
from core.readers.timetags.swabian import open_dump, open_events, open_qutag
from core.readers.timetags.ttbin import open_ttbin
from core.settings import DelayUnit, Settings
from core.support.arrays import FloatArray, IntArray
from core.support.progress import Progress, silent

_TELLING_TAGS = 8
_SURVEY_SHARE = 0.3  # of the work
_OPENERS = {"ptu": open_ptu, "dump": open_dump, "qutag": open_qutag}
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
        "This is no time-tag file. Give PTU, ttbin, Dump, quTAG or Photon-HDF5, or tags as text; "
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
    binning = window.as_asked(settings)
    recording, detectors, warnings = _open(paths, settings, progress, Bookmarks())
    step_fs = channels.resolution_fs(recording, detectors)
    if binning.width_fs % step_fs:
        warnings.append(
            f"Bins of {binning.width_fs / 1e6:g} ns are no multiple of the tags' resolution of "
            f"{step_fs / 1e6:g} ns, so they fill unevenly, like a comb. "
            f"Use --bin-ns {window.nearest_multiple(binning.width_fs, step_fs) / 1e6:g}."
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
        warnings=(*recording.assumptions, *warnings),
    )


def measure(
    paths: Sequence[Path] | Events, settings: Settings, progress: Progress, bookmarks: Bookmarks
) -> Measurement:
    """Correlate slice by slice, in a window that suits the light."""
    if settings.bin_ns:
        window.as_asked(settings)  # refuses impossible bins before a long file is read
    recording, detectors, warnings = _open(paths, settings, progress, bookmarks)
    pilot, sliced = _in_suited_window(recording, detectors, settings, progress)
    binning, slices_ps, points_ps = sliced.binning, sliced.slices_ps, sliced.points_ps
    assumptions = list(recording.assumptions)
    if settings.channels is None:
        a, b = detectors
        assumptions.append(f"Channels {a} and {b} are the detectors; the delay is t({b}) − t({a}).")
        if recording.source.startswith("Swabian"):
            assumptions[-1] += f" Swabian's Correlation({a}, {b}) is its mirror image."

    durations_s, rates_hz = np.diff(slices_ps) / 1e12, sliced.rates_hz(slices_ps)
    baselines = rates_hz.prod(axis=1) * durations_s * binning.width_fs * 1e-15
    # What a gate or the wait for a slow pulse leaves dark is no shut laser.
    cycle_ps = pilot.gate.period_ps if pilot.gate else 1e3 * (pilot.period_ns or 0)
    dark_ps = dark_spans_ps(points_ps, sliced.photons(points_ps), 2 * cycle_ps)
    baselines *= lit_gains(slices_ps, sliced.intervals_ps, sliced.found.photons, dark_ps)
    gains, about_gate = light.gate_gains(pilot, binning, sliced.found.pairs, baselines)
    about_baseline = [] if pilot.filter_ns else [*about_gate, *light.about_darkness(dark_ps)]

    zero_ns = pilot.landmark.zero_ns if pilot.landmark else binning.tau_ns[binning.each_side]
    long_range, about_range = light.at_long_range(recording, pilot, binning, zero_ns, dark_ps)
    middles_ps = recording.clock_ps((points_ps[:-1] + points_ps[1:]) // 2) - recording.start_ps
    return Measurement(
        tau_ns=binning.tau_ns,
        increments=sliced.found.pairs,
        durations_s=durations_s,
        rates_hz=None if pilot.filter_ns else rates_hz,
        instrument_baseline=baselines * gains if about_baseline else None,
        source=recording.source,
        assumptions=(*assumptions, *sliced.about_bins, *about_baseline, *about_range),
        warnings=(*warnings, *light.faults(pilot)),
        header_text=recording.comment,
        trace=CountTrace(middles_ps / 1e12, sliced.rates_hz(points_ps)),
        channels=channels.listed(recording),
        detectors=detectors,
        long_range=long_range,
        shared_dead_time_ns=pilot.dead_time_ns,
        first_tags=tuple(pilot.tags[:_TELLING_TAGS].tolist()),
    )


@dataclass(frozen=True, eq=False)
class _Sliced:
    binning: Binning
    about_bins: list[str]
    slices_ps: IntArray  # edges in integration time, as are the next two
    points_ps: IntArray  # of the count trace
    intervals_ps: IntArray  # of both
    found: Correlation

    def photons(self, edges_ps: IntArray) -> IntArray:
        firsts = np.searchsorted(self.intervals_ps, edges_ps[:-1])
        return np.add.reduceat(self.found.photons, firsts)

    def rates_hz(self, edges_ps: IntArray) -> FloatArray:
        return self.photons(edges_ps) / (np.diff(edges_ps)[:, None] / 1e12)


def _in_suited_window(
    recording: Recording, detectors: tuple[int, int], settings: Settings, progress: Progress
) -> tuple[Pilot, _Sliced]:
    """Correlate as the pilot suggests, and once more if the whole shows a dip that it could not."""
    step_fs = channels.resolution_fs(recording, detectors)
    pilot = look(recording, detectors, step_fs)

    def run(binning: Binning, about_bins: list[str]) -> _Sliced:
        slices_ps = slice_edges_ps(recording.live_ps, binning.size, settings.step_s, pilot.gate)
        points_ps = trace_edges_ps(recording.live_ps)
        intervals_ps = np.union1d(slices_ps, points_ps)
        found = _correlate(recording, detectors, binning, slices_ps, points_ps, progress)
        return _Sliced(binning, about_bins, slices_ps, points_ps, intervals_ps, found)

    def landmark(binning: Binning, found: Correlation) -> Landmark | None:
        return find_landmark(binning.tau_ns, found.pairs.sum(axis=0), pilot.period_ns, pilot.gate)

    sliced = run(*window.choose(settings, pilot, step_fs))
    seen = landmark(sliced.binning, sliced.found)
    if not seen and pilot.unsearched and settings.window_ns is None:
        whole_ps = np.array([0, recording.live_ps])
        wide = _correlate(recording, detectors, pilot.unsearched, whole_ps, whole_ps, progress)
        seen = landmark(pilot.unsearched, wide)
    if seen is None:
        return pilot, sliced
    if pilot.landmark is None or window.is_narrow(seen):
        binning, about_bins = window.choose(settings, replace(pilot, landmark=seen), step_fs)
        if binning != sliced.binning:
            sliced = run(binning, about_bins)
            seen = landmark(binning, sliced.found) or seen
    return replace(pilot, landmark=seen), sliced


def open_recording(
    paths: Sequence[Path],
    report: Callable[[float], None],
    bookmarks: Bookmarks,
    unit: DelayUnit | None = None,
) -> Recording:
    """Make the first pass over a recording. `unit` is for formats that may not state theirs."""
    kinds = [identify(path) for path in paths]
    if set(kinds) == {"ttbin"}:
        return open_ttbin(paths, report, bookmarks)
    if set(kinds) == {"text"}:
        return open_events(as_text.events_in(paths, unit), report)
    if len(paths) != 1:
        raise InputError(
            "Only the parts of a ttbin recording belong together, or a text file for each "
            "detector. Give one file."
        )
    if not paths[0].stat().st_size:
        raise IncompleteFileError("The file is empty. Wait until it is written, or copy it again.")
    if named_arrays.recognises(opening.head(paths[0], 8)) and (
        events := as_arrays.events_in(named_arrays.read(paths[0]), unit)
    ):
        return open_events(events, report)
    if kinds[0] not in _OPENERS:
        raise InputError(_REFUSALS[kinds[0]])
    return _OPENERS[kinds[0]](paths[0], report, bookmarks)


def _open(
    paths: Sequence[Path] | Events, settings: Settings, progress: Progress, bookmarks: Bookmarks
) -> tuple[Recording, tuple[int, int], list[str]]:
    def report(done: float) -> None:
        progress("Counting tags", _SURVEY_SHARE * done)

    if isinstance(paths, Events):
        recording = open_events(paths, report)
    else:
        recording = open_recording(paths, report, bookmarks, settings.unit)
    detectors = channels.choose_detectors(recording, settings.channels)
    if recording.live_ps <= 1:
        raise InputError("The recording has no integration time: it is damaged. Record it again.")
    return recording, detectors, [*recording.warnings, *channels.doubts(recording, detectors)]


def _correlate(
    recording: Recording,
    detectors: tuple[int, int],
    binning: Binning,
    slices_ps: IntArray,
    points_ps: IntArray,
    progress: Progress,
) -> Correlation:
    def report(done: float) -> None:
        progress("Correlating", 1 - (1 - _SURVEY_SHARE) * (1 - done))

    return count_pairs(recording, detectors, binning, slices_ps, points_ps, report)
