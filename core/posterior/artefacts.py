"""Bins that say nothing of the emitter: padding, dead stretches and detector afterglow."""

import numpy as np

from core.physics.histogram import Histogram
from core.posterior.contrast import Peak
from core.results import ExcludedSpan
from core.support.arrays import FloatArray, true_runs

PADDING = "empty bins"
RAMP = "edge of the window"
AFTERGLOW = "afterglow"
SPIKE = "spike"
ONE_PULSE = (
    "Nearly all coincidences lie in one peak. If the light is pulsed, record a window of at least "
    "five periods."
)
FEW_PULSES = (
    "These look like laser pulses, but too few to say which one is missing. Record a window of at "
    "least five periods, or give the zero delay."
)
HILLS = (
    "The counts form hills that fade to nothing, as bursts of noise do, so the valley between them "
    "need not be a dip. Check for pick-up and stray light, or give the zero delay."
)
CROWDED = (
    "There is a dip, but beside peaks that no model describes. Check for afterglow and pick-up, or "
    "give the zero delay."
)
RINGING = (
    "The dip has a peak as large as itself on one side only, as pick-up between the cables gives. "
    "Keep the detectors' cables apart, and check their terminations."
)

# A stretch is dead when it lacks this many counts: chance does that once in e^20 tries.
_MISSING_COUNTS = 20.0
# More dead stretches than this are a comb, whose full bins hold what the empty ones lack.
_MAX_GAPS = 6
_RISE_SIGMAS = 2.5
_FEWEST_LIVE_BINS = 100
_AFTERGLOW_MAX_HALF_WIDTH_NS = 7.0
_AFTERGLOW_MAX_PEAKS = 4
_MASKED_HALF_WIDTHS = 2.5
_PULSES_SHARE = 0.3
# A dip shows the level that it recovers to only in a stretch of about this many of its widths.
_LEVEL_WIDTHS = 14


def padding(histogram: Histogram) -> list[ExcludedSpan]:
    """The empty ends of the window, with the partly filled bins at their borders."""
    counts, size = histogram.counts, histogram.counts.size
    leading, trailing = _dead_end(counts), _dead_end(counts[::-1])
    if size - leading - trailing < min(size / 4, _FEWEST_LIVE_BINS):
        return []  # what is left is a peak
    ends = ((0, leading), (size - trailing, size))
    return [histogram.span(first, stop, PADDING) for first, stop in ends if stop > first]


def _dead_end(counts: FloatArray) -> int:
    """How many bins at the start hold nothing, or only stray counts."""
    filled = np.flatnonzero(counts)
    if not filled.size:
        return 0
    running = np.cumsum(counts)[: filled[-1]]
    border = np.arange(1, running.size + 1)
    # Beside a tall peak everything looks empty, so the level counts only up to the typical one.
    level = (counts.sum() - running) / (filled[-1] + 1 - border)
    if not ((running < 0.1 * border * level) & (border * level > _MISSING_COUNTS / 2)).any():
        return 0
    expected = border * np.minimum(level, np.median(counts[filled]))
    dead = (running < 0.1 * expected) & (expected > _MISSING_COUNTS / 2)
    if not dead.any():
        return 0
    return int(border[np.where(dead, expected - 4 * running, -np.inf).argmax()]) + 2


def ramps(histogram: Histogram, offset_ns: float | None) -> list[ExcludedSpan]:
    """Ends of the window where the electronics fade in or out, unless zero delay is there."""
    first, stop = histogram.extent
    counts = histogram.counts[first:stop]
    ends = ((first, first + _ramp(counts)), (stop - _ramp(counts[::-1]), stop))
    spans = [histogram.span(start, end, RAMP) for start, end in ends if end > start]
    if offset_ns is None:
        return spans
    margin_ns = 3 * histogram.bin_ns
    return [s for s in spans if not s.start_ns - margin_ns <= offset_ns <= s.stop_ns + margin_ns]


def _ramp(counts: FloatArray) -> int:
    eighth = counts.size // 8
    if eighth < 2:
        return 0
    levels = counts[: 8 * eighth].reshape(8, eighth).mean(axis=1)
    level = min(levels[1], np.median(levels))
    running = np.cumsum(counts[: 3 * eighth // 2])
    length = int((0.9 * level * np.arange(1, running.size + 1) - running).argmax()) + 1
    outer = (length + 2) // 3
    is_low = level * length - running[length - 1] > 4 * np.sqrt(level * length)
    if not is_low or running[outer - 1] >= 0.7 * level * outer:
        return 0
    # A dip near the edge is low too, but the counts rise again beyond it.
    part = max(length // 6, 1)
    parts = counts[: length // part * part].reshape(-1, part).sum(axis=1)
    rises = np.sqrt(parts[0] + 0.375) - np.sqrt(parts.min() + 0.375) > _RISE_SIGMAS / np.sqrt(2)
    return 0 if rises and parts[0] < 1.5 * level * part else 2 * length + 1


def are_hills(histogram: Histogram, dip_width_ns: float) -> bool:
    """Whether the light fades out before any level shows. A recording's own end is a wall."""
    first, stop = histogram.extent
    beyond = histogram.counts[:first].sum() + histogram.counts[stop:].sum()
    # Padding takes two lit bins at each end with it.
    at_walls = histogram.counts[first : first + 2].sum() + histogram.counts[stop - 2 : stop].sum()
    is_gradual = beyond > at_walls + 3 * np.sqrt(2 * at_walls + 1)
    return bool(is_gradual and (stop - first) * histogram.bin_ns < _LEVEL_WIDTHS * dip_width_ns)


def gaps(histogram: Histogram) -> list[ExcludedSpan]:
    """Empty stretches with walls too steep for a dip, such as a dead time or a dropped bin."""
    counts, running = histogram.counts, histogram.running_counts
    first, stop = histogram.extent
    starts, stops = true_runs(counts[first:stop] == 0).T + first
    length = stops - starts
    long = length * histogram.mean > _MISSING_COUNTS
    starts, stops, length = starts[long], stops[long], length[long]
    # Even a perfect emitter's dip rises gradually: beside its empty bins there are few counts.
    wall = np.maximum(length // 2, 1)
    left = running[starts] - running[np.maximum(starts - wall, 0)]
    right = running[np.minimum(stops + wall, counts.size)] - running[stops]
    steep = np.minimum(left, right) > 0.5 * histogram.mean * wall
    steep &= left + right > np.maximum(1.2 * histogram.mean * wall, _MISSING_COUNTS)
    if steep.sum() > _MAX_GAPS:
        return []
    walls = zip(starts[steep], stops[steep], strict=True)
    return [histogram.span(start - 1, end + 1, PADDING) for start, end in walls]


def is_narrow(peak: Peak, bin_ns: float) -> bool:
    """Whether it is too narrow to be the bunching of a shelving state."""
    return peak.half_width_ns <= max(_AFTERGLOW_MAX_HALF_WIDTH_NS, 2.6 * bin_ns)


def afterglow(histogram: Histogram, peaks: list[Peak], dip_ns: float | None) -> list[ExcludedSpan]:
    """The peaks that stand clear of the dip, whose own shoulders are as wide as they are far.

    Until a dip shows, a wide peak may be the bunching that it sits on.
    """
    narrow = [peak for peak in peaks if dip_ns is not None or is_narrow(peak, histogram.bin_ns)]
    if len(narrow) > _AFTERGLOW_MAX_PEAKS:
        return []  # an oscillation, which the test of the fit has to see
    level = np.median(histogram.counts[histogram.usable]) or histogram.mean
    spans, twins = [], []
    for peak in narrow:
        reach_ns = _MASKED_HALF_WIDTHS * peak.half_width_ns
        apart_ns = np.inf if dip_ns is None else abs(peak.centre_ns - dip_ns)
        is_stray = apart_ns > peak.half_width_ns and is_narrow(peak, histogram.bin_ns)
        # No oscillation overshoots 2, and shoulders begin right at the dip.
        top = histogram.counts[np.abs(histogram.tau_ns - peak.centre_ns) <= peak.half_width_ns]
        stands_apart = apart_ns > 2 * peak.half_width_ns and top.mean() > 2.5 * level
        is_mirrored = has_twin(histogram, peak, dip_ns)
        is_stray &= stands_apart or not is_mirrored
        if reach_ns < 0.7 * apart_ns or is_stray:
            spans.append(_peak_span(histogram, peak.centre_ns, reach_ns, level))
            # Each detector sees the other's flash, so a twin goes too, however faint or wide.
            if dip_ns is not None and is_mirrored:
                twins.append((2 * dip_ns - peak.centre_ns, reach_ns))
    for centre_ns, reach_ns in twins:
        is_new = not any(span.start_ns <= centre_ns <= span.stop_ns for span in spans)
        if is_new and histogram.tau_ns[0] < centre_ns < histogram.tau_ns[-1]:
            spans.append(_peak_span(histogram, centre_ns, reach_ns, level))
    return spans


def _peak_span(
    histogram: Histogram, centre_ns: float, reach_ns: float, level: float
) -> ExcludedSpan:
    """The part within reach that holds the peak, so that a dip beside it stays in view."""
    first, stop = np.searchsorted(histogram.tau_ns, (centre_ns - reach_ns, centre_ns + reach_ns))
    running = np.concatenate(([0], np.cumsum(histogram.counts[first:stop] - level)))
    end = int((running - np.minimum.accumulate(running)).argmax())
    start = int(running[: end + 1].argmin())
    return histogram.span(first + max(start - 1, 0), min(first + end + 1, stop), AFTERGLOW)


def shoulders(histogram: Histogram, peak: Peak, dip_ns: float) -> list[ExcludedSpan]:
    """The peak and its twin, so near the dip that only a fit can tell if they are its own."""
    apart_ns = abs(peak.centre_ns - dip_ns)
    is_apart = apart_ns > peak.half_width_ns and is_narrow(peak, histogram.bin_ns)
    if is_apart and has_twin(histogram, peak, dip_ns):
        return twin_spans(histogram, dip_ns, apart_ns)
    return []


def twin_spans(histogram: Histogram, dip_ns: float, apart_ns: float) -> list[ExcludedSpan]:
    ends_ns = dip_ns + apart_ns * np.array([[-1.4, -0.6], [0.6, 1.4]])
    ends = np.searchsorted(histogram.tau_ns, ends_ns)
    return [histogram.span(first, stop, AFTERGLOW) for first, stop in ends if stop > first]


def has_twin(histogram: Histogram, peak: Peak, dip_ns: float | None) -> bool:
    """Whether the other side of the dip is raised too, as between shoulders."""
    here, there = (
        histogram.counts[np.abs(histogram.tau_ns - centre_ns) <= peak.half_width_ns]
        for centre_ns in (peak.centre_ns, 2 * (dip_ns or 0.0) - peak.centre_ns)
    )
    return not there.size or bool(there.mean() > (here.mean() + histogram.mean) / 2)


def are_pulses(histogram: Histogram, peaks: list[Peak]) -> bool:
    """Whether two like peaks, far apart, hold too much of the light to be afterglow."""
    if len(peaks) < 2 or peaks[1].sigmas < peaks[0].sigmas / 4:
        return False
    inside = np.zeros(histogram.tau_ns.size, dtype=bool)
    for peak in peaks[:2]:
        inside |= np.abs(histogram.tau_ns - peak.centre_ns) < 2 * peak.half_width_ns
    apart_ns = abs(peaks[0].centre_ns - peaks[1].centre_ns)
    if inside.all() or apart_ns < 3 * (peaks[0].half_width_ns + peaks[1].half_width_ns):
        return False
    if np.ptp(histogram.extent_ns) > 4 * apart_ns:  # more pulses would show
        return False
    excess = histogram.counts[inside].sum() - histogram.counts[~inside].mean() * inside.sum()
    return bool(excess > _PULSES_SHARE * histogram.total)
