"""What the tags say beyond their histogram: the true baseline, faults, and g2 at long delays."""

import numpy as np

from core.measurement import LongRange
from core.physics.correlation import Binning, pack, unpack
from core.physics.darkness import without_spans
from core.physics.long_range import log_edges_ps, long_range
from core.readers.timetags.pilot import Pilot
from core.readers.timetags.recording import Recording
from core.readers.timetags.window import GATE_SHARE, spoken
from core.support.arrays import FloatArray, IntArray


def gate_gains(
    pilot: Pilot, binning: Binning, pairs: IntArray, baselines: FloatArray
) -> tuple[FloatArray, list[str]]:
    """By what a gate multiplies each slice's baseline, and what to say about it."""
    if (gate := pilot.gate) is None:
        return np.ones(baselines.size), []
    half_ps = binning.each_side * binning.width_fs / 1e3
    gain = gate.gain(min(half_ps, GATE_SHARE * gate.lit_ps))
    # Only the first tags showed the gate, so a slice with too few pairs for it goes without.
    due = baselines * binning.size * gate.gain(min(half_ps, gate.period_ps))
    ungated = pairs.sum(axis=1) < 0.7 * due - 4 * np.sqrt(due)
    said = (
        f"The light is gated: on for {spoken(gate.lit_ps)} in every {spoken(gate.period_ps)}. "
        f"g2 = 1 is the level while lit, {gain:.3g} times that of the mean rates."
    )
    if ungated.any():
        said += f" {ungated.sum()} of the steps do not show the gate, and rest on their rates."
    return np.where(ungated, 1.0, gain), [said]


def about_darkness(dark_ps: IntArray) -> list[str]:
    if not dark_ps.size:
        return []
    return [
        f"Both detectors were dark for {spoken(int(np.diff(dark_ps).sum()))} of otherwise steady "
        "light, which is taken for a shut laser. g2 = 1 is the level while lit."
    ]


def faults(pilot: Pilot) -> list[str]:
    warnings = []
    if pilot.filter_ns:
        warnings.append(
            f"Every photon has a partner within {spoken(1e3 * pilot.filter_ns)}, so an event "
            "filter was on and the rates say nothing of g2 = 1. Record without the filter, or "
            "vouch that the sample does not bunch slowly."
        )
    if pilot.dead_time_ns:
        warnings.append(
            f"No two photons are closer than {spoken(1e3 * pilot.dead_time_ns)}, on any "
            "channels: the detectors share a dead time, which makes a dip for any light. Give "
            "each its own input (T2 mode, no router)."
        )
    return warnings


def at_long_range(
    recording: Recording, pilot: Pilot, binning: Binning, zero_ns: float, dark_ps: IntArray
) -> tuple[LongRange | None, list[str]]:
    """From the pilot's tags, with lost and dark time cut out, and what to say about it."""
    if not pilot.tags.size:
        return None, []
    tags = pilot.tags
    if recording.gaps_ps.size:
        tags = pack(without_spans(tags >> 1, recording.gaps_ps), tags & 1)
    live_ps = recording.live_ps if pilot.is_whole else int(tags[-1] >> 1) + 1 - recording.start_ps
    span_ps = int(without_spans(np.array([live_ps]), dark_ps)[0])
    if dark_ps.size:
        times_ps = (tags >> 1) - recording.start_ps
        lit = np.searchsorted(dark_ps.ravel(), times_ps, "right") % 2 == 0
        tags = pack(without_spans(times_ps[lit], dark_ps), tags[lit] & 1)
    period_ps = pilot.period_ns and 1e3 * pilot.period_ns
    edges_ps = log_edges_ps(10 * binning.width_fs / 1e3, span_ps, period_ps)
    a_ps, b_ps = unpack(tags)
    if edges_ps.size < 3 or not (a_ps.size and b_ps.size):
        return None, []
    b_ps -= round(1e3 * zero_ns)
    share = f"The long-range view rests on the first {spoken(live_ps)} of the recording."
    return long_range(a_ps, b_ps, edges_ps, span_ps), [] if pilot.is_whole else [share]
