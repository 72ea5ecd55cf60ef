"""A look at a recording's first tags, before the whole is correlated."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice

import numpy as np

from core.physics import electronics, periodicity
from core.physics.correlation import Binning, TagBlock, correlate, in_order
from core.physics.landmarks import Landmark, find_dip, find_missing_peak
from core.physics.periodicity import Cycle, SpectralLine
from core.readers.timetags.recording import Recording
from core.support.arrays import FloatArray, IntArray

PILOT_TAGS = 2**21
_MOST_BLOCKS = 512  # bounds the work where a sync channel holds nearly all the records
_MOST_NEIGHBOURS = 200  # of a tag within a window that we choose
_PAIR_BUDGET = 3_000_000
# The reach and the bins of two histograms: for cables and most emitters, and for slow light.
_NEAR_PS, _FAR_PS = (4_096_000, 500), (262_144_000, 64_000)
_STREAM_BINS_PS = (2 * 10**6, 5 * 10**8)  # for periods from 8 µs to 16 ms, and from 2 ms to 4 s
_SHORTEST_GATE_PS = 100_000
_CLEAR_PAIRS_A_NS = 50  # at which a dip of 1 ns stands out


@dataclass(frozen=True, eq=False)
class Pilot:
    tags: IntArray  # in order
    is_whole: bool  # the recording has no more
    longest_ns: float  # of a window that is quick to fill
    period_ns: float | None = None  # of pulses
    gate: Cycle | None = None
    landmark: Landmark | None = None
    filter_ns: float | None = None
    dead_time_ns: float | None = None
    unsearched: Binning | None = None  # delays at which these tags are too few to show a dip


def look(recording: Recording, detectors: tuple[int, int], step_fs: int) -> Pilot:
    key = Pilot, detectors, step_fs
    pilot: Pilot | None = recording.recall(key)[1]
    if pilot is None:
        tags, blocks = _first_tags(recording, detectors)
        is_whole = tags.size < PILOT_TAGS and blocks == recording.block_count
        pilot = _judged(in_order(tags), is_whole, recording.routed_dead_ps, step_fs)
        if not is_whole:
            recording.keep(key, blocks, pilot)
    return pilot


def _judged(tags: IntArray, is_whole: bool, routed_dead_ps: int, step_fs: int) -> Pilot:
    if tags.size <= _MOST_NEIGHBOURS:
        dead_ps = electronics.shared_dead_time_ps(tags, None, routed_dead_ps)
        return Pilot(tags, is_whole, np.inf, dead_time_ns=_in_ns(dead_ps))
    # Only 2, 3, 4, 6, 8, 12, ... tags count, so that a growing file is seldom judged anew.
    unit = 2 ** (tags.size.bit_length() - 2)
    settled = tags[: tags.size // unit * unit]
    longest_ps = int(np.quantile(np.diff(tags[::_MOST_NEIGHBOURS] >> 1), 0.1))
    filter_ps = electronics.filter_range_ps(settled)
    near, far = (
        _Pairs.of(settled, min(reach_ps, longest_ps, filter_ps or reach_ps), bin_ps, step_fs)
        for reach_ps, bin_ps in (_NEAR_PS, _FAR_PS)
    )
    period_ps, gate = _rhythm(settled, near, far)
    period_ns = _in_ns(period_ps)

    landmark = find_landmark(near.tau_ns, near.counts, period_ns, gate)
    if not period_ns and (landmark is None or landmark.width_ns > near.tau_ns[-1] / 8):
        wide = find_landmark(far.tau_ns, far.counts, None, gate)
        # No cable is so long that a dip of microseconds would leave zero delay.
        landmark = wide if wide and abs(wide.zero_ns) < wide.width_ns / 4 else landmark
    is_faint = near.counts.sum() < _CLEAR_PAIRS_A_NS * np.ptp(near.tau_ns)
    dead_ps = electronics.shared_dead_time_ps(tags, period_ps, routed_dead_ps)
    return Pilot(
        tags=tags,
        is_whole=is_whole,
        longest_ns=longest_ps / 1e3,
        period_ns=period_ns,
        gate=gate,
        landmark=landmark,
        filter_ns=_in_ns(filter_ps),
        dead_time_ns=_in_ns(dead_ps),
        unsearched=near.binning if is_faint and not (landmark or is_whole) else None,
    )


def find_landmark(
    tau_ns: FloatArray, counts: IntArray, period_ns: float | None, gate: Cycle | None
) -> Landmark | None:
    if gate:  # the darkness between two gates is no dip
        lit = np.abs(tau_ns) <= gate.lit_ps / 1e3
        tau_ns, counts = tau_ns[lit], counts[lit]
    if counts.size < 8:
        return None
    return find_missing_peak(tau_ns, counts, period_ns) if period_ns else find_dip(tau_ns, counts)


@dataclass(frozen=True, eq=False)
class _Pairs:
    binning: Binning
    tau_ns: FloatArray
    counts: IntArray

    @classmethod
    def of(cls, tags: IntArray, reach_ps: int, bin_ps: int, step_fs: int) -> "_Pairs":
        """The delays among as many of the tags as the budget allows."""
        width_fs = max(round(1000 * bin_ps / step_fs), 1) * step_fs
        binning = Binning(width_fs, 1000 * reach_ps // width_fs)
        if not binning.each_side:
            return cls(binning, binning.tau_ns, np.zeros(1, np.int64))
        probes = np.arange(0, tags.size, 1 + tags.size // 500)
        neighbours = np.mean(np.searchsorted(tags, tags[probes] + 2 * reach_ps) - probes)
        wanted = int(_PAIR_BUDGET / max(neighbours, 1))
        # Not from the very start, where the shutter may still be shut.
        used = tags[max(min(tags.size // 4, tags.size - wanted), 0) :][:wanted]
        block, none = TagBlock(used, -(2**60), int(used[-1] >> 1)), np.empty(0, np.int64)
        return cls(
            binning, binning.tau_ns, correlate([lambda: block], binning, none, none).pairs[0]
        )

    def lines(self) -> Iterator[SpectralLine]:
        return periodicity.lines_in_pairs(self.counts, self.binning.width_fs / 1000)


def _first_tags(recording: Recording, detectors: tuple[int, int]) -> tuple[IntArray, int]:
    """The tags in the order of the file, and how many blocks they are from."""
    key, tags, count = (_first_tags, detectors), np.empty(PILOT_TAGS, np.int64), 0
    blocks, kept = recording.recall(key)
    if blocks:
        count = kept.size
        tags[:count] = kept
    with closing(recording.decoders(*detectors, blocks)) as decoders:
        while count < PILOT_TAGS and blocks < min(_MOST_BLOCKS, recording.block_count):
            block = next(decoders)().tags[: PILOT_TAGS - count]
            tags[count : count + block.size] = block
            count, blocks = count + block.size, blocks + 1
            recording.keep(key, blocks, tags[:count])
    return tags[:count], blocks


def _rhythm(tags: IntArray, near: _Pairs, far: _Pairs) -> tuple[float | None, Cycle | None]:
    """The period of the pulses in ps, and the gate. Pulses can be gated, so the fast come first."""
    later = tags[tags.size // 8 :]
    streams = (periodicity.lines_in_tags(later, bin_ps) for bin_ps in _STREAM_BINS_PS)
    period_ps = None
    for lines in (near.lines(), far.lines(), *streams):
        for line in islice(lines, 3):
            if period_ps is None and line.period_ps < 1.5 * _SHORTEST_GATE_PS:
                period_ps = line.period_ps
                break
            if line.period_ps < 4 * (period_ps or 0):
                continue
            if cycle := periodicity.fold(tags, line, period_ps or 0):
                if period_ps or _is_gate(cycle, near):
                    return period_ps, cycle
                period_ps = cycle.period_ps
                break
    return period_ps, None


def _is_gate(cycle: Cycle, near: _Pairs) -> bool:
    """Whether the emitter is excited many times in a cycle, and not once as by a pulse."""
    if cycle.flat:
        return cycle.lit_ps >= _SHORTEST_GATE_PS
    # A chopper's edges are soft, but its light has a dip that is far shorter than it.
    is_long = cycle.lit_ps >= 10 * _SHORTEST_GATE_PS
    dip = find_landmark(near.tau_ns, near.counts, None, cycle) if is_long else None
    return dip is not None and dip.width_ns * 1e3 < cycle.lit_ps / 16


def _in_ns(time_ps: float | None) -> float | None:
    return None if time_ps is None else time_ps / 1e3
