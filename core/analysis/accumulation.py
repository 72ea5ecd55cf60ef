"""Adds increments one at a time and says what the posterior makes of their sum so far."""

import hashlib
import threading
from collections import OrderedDict
from dataclasses import dataclass, replace

import numpy as np

from core.errors import InputError
from core.physics.histogram import Histogram
from core.physics.pulses import find_pulses
from core.posterior import artefacts, continuous, pulsed, snapshots
from core.posterior.belief import Belief
from core.posterior.decision import decide, more_counts_needed
from core.posterior.finding import Finding
from core.profile import Profile
from core.results import Step
from core.settings import Settings
from core.support.arrays import BoolArray, FloatArray, IntArray

_SECTIONS = 24
# With fewer counts there is nothing to fit, and the prior stands.
_MIN_COUNTS = 5
# A watched file is analysed again each time that it grows, so the latest states are kept.
_REMEMBERED_STATES = 1500


@dataclass(frozen=True, eq=False)
class State:
    """The posterior's view after one increment. `step` lacks the paper's methods."""

    step: Step
    finding: Finding
    drift_g2: float = 0.0


_remembered: OrderedDict[bytes, State] = OrderedDict()
_remembered_lock = threading.Lock()


class Accumulation:
    """No state depends on a later increment, so a file plays back as it would have run live."""

    def __init__(
        self, tau_ns: FloatArray, settings: Settings, profile: Profile, start_stop: bool = False
    ) -> None:
        offset_ns = settings.offset_ns
        half_bin_ns = (tau_ns[1] - tau_ns[0]) / 2
        if offset_ns is not None and not (
            tau_ns[0] - half_bin_ns <= offset_ns <= tau_ns[-1] + half_bin_ns
        ):
            raise InputError(
                f"The zero delay of {offset_ns:g} ns lies outside the window, which runs from "
                f"{tau_ns[0]:g} to {tau_ns[-1]:g} ns. Correct it, or leave it to be found."
            )
        self._tau_ns, self._settings, self._profile = tau_ns, settings, profile
        self._start_stop = start_stop
        self._section_starts = np.unique(np.arange(_SECTIONS) * tau_ns.size // _SECTIONS)
        self._increments: list[IntArray] = []
        self._sections: list[IntArray] = []
        self._durations_s: list[float] = []  # NaN where unknown, as are the baselines
        self._baselines: list[float] = []
        self._sum = np.zeros(tau_ns.size)
        self._digest = hashlib.blake2b(tau_ns.tobytes())
        self._digest.update(repr((offset_ns, settings, profile, start_stop)).encode())

    def add(self, counts: IntArray, duration_s: float | None, baseline: float | None) -> State:
        """`baseline` is the counts a bin that stand for g2 = 1 in this increment."""
        self._increments.append(counts)
        self._sections.append(np.add.reduceat(counts, self._section_starts))
        self._durations_s.append(np.nan if duration_s is None else duration_s)
        self._baselines.append(np.nan if baseline is None else baseline)
        self._sum += counts
        self._digest.update(counts.tobytes() + repr((duration_s, baseline)).encode())
        key = self._digest.digest()
        with _remembered_lock:
            state = _remembered.pop(key, None)
        state = state or self._judge()
        with _remembered_lock:
            _remembered[key] = state
            if len(_remembered) > _REMEMBERED_STATES:
                _remembered.popitem(last=False)
        return state

    def without_jitter(self, jitter_ns: float) -> Belief:
        """The belief about g2(0) as detectors without jitter would have measured it."""
        kept = self._kept()
        histogram = self._histogram(kept)
        finding = self._infer(histogram, kept, jitter_ns)
        return decide(finding, histogram.total, self._drift(finding, kept), self._profile).belief

    def _judge(self) -> State:
        kept = self._kept()
        histogram = self._histogram(kept)
        finding = self._infer(histogram, kept)
        drift_g2 = self._drift(finding, kept)
        decision = decide(finding, histogram.total, drift_g2, self._profile)
        belief, confidence = decision.belief, self._settings.confidence
        verdict = belief.verdict(confidence, self._settings.offset_ns is not None)
        if verdict == "single" and finding.offset_ns is None:
            verdict = "undecided"  # a low confidence can be met by many faint dips together
        ratio = None
        if verdict == "undecided":
            ratio = more_counts_needed(
                finding, decision, histogram.bin_ns, self._profile, confidence
            )
        elapsed_s = float(np.sum(self._durations_s))
        time_s = None if np.isnan(elapsed_s) else elapsed_s
        step = Step(
            time_s=time_s,
            verdict=verdict,
            p_single=belief.p_single,
            g2_zero=belief.median,
            g2_zero_interval=belief.interval,
            methods={},
            baseline_counts=finding.baseline,
            fit=finding.curve,
            tau1_ns=finding.tau1_ns,
            time_needed_s=None if ratio is None or not time_s else ratio * time_s,
            time_needed_ratio=ratio,
            left_out=not kept[-1],
            outliers=tuple(np.flatnonzero(~kept).tolist()),
        )
        rests_on_plateau = not finding.uses_rates and self._settings.slow_bunching == "unknown"
        if verdict == "single" and rests_on_plateau:
            overall = belief.p_single * (1 - 0.75 * (2 * belief.median) ** 2)
            step = replace(step, p_single_overall=overall, needs=("rates", "duration"))
            step = replace(step, action="check", reason="Slow bunching could lift g2(0) past 0.5.")
        elif verdict == "undecided":
            step = replace(step, p_single_overall=belief.p_single, needs=("time",))
        else:
            step = replace(step, p_single_overall=belief.p_single, confirmed=True)
            step = replace(step, action="accept" if verdict == "single" else "leave")
        return State(step, finding, drift_g2)

    def _kept(self) -> BoolArray:
        exposures = np.ones(len(self._sections))
        for known in (self._durations_s, self._baselines):
            if not np.isnan(known).any():
                exposures = np.array(known)
        return ~snapshots.outliers(np.array(self._sections, dtype=np.float64), exposures)

    def _histogram(self, kept: BoolArray) -> Histogram:
        counts = self._sum.copy()
        for index in np.flatnonzero(~kept):
            counts -= self._increments[index]
        histogram = Histogram(self._tau_ns, counts)
        return histogram.without(artefacts.padding(histogram))

    def _infer(self, histogram: Histogram, kept: BoolArray, jitter_ns: float = 0.0) -> Finding:
        summed = float(np.array(self._baselines)[kept].sum())
        baseline = summed if summed > 0 else None  # NaN too
        offset_ns = self._settings.offset_ns
        if histogram.total < _MIN_COUNTS:
            unit = baseline or histogram.mean
            return Finding(Belief.prior(), unit, baseline is not None, offset_ns=offset_ns)
        if train := find_pulses(histogram):
            # The valleys at the ends of the window are empty too, but they are no padding.
            valleys = [s for s in histogram.excluded if s.stop_ns - s.start_ns < train.period_ns]
            shown = tuple(span for span in histogram.excluded if span not in valleys)
            return replace(pulsed.infer(histogram, train, offset_ns), excluded=shown)
        return continuous.infer(
            histogram, baseline, self._profile, offset_ns, self._start_stop, jitter_ns
        )

    def _drift(self, finding: Finding, kept: BoolArray) -> float:
        """The scatter of g2 at the bottom of the dip from step to step, beyond shot noise."""
        width_ns = finding.period_ns or (finding.tau1_ns and 0.6 * finding.tau1_ns)
        if not width_ns or finding.offset_ns is None or kept.sum() < 2:
            return 0.0
        reach_ns = max(width_ns, self._tau_ns[1] - self._tau_ns[0]) / 2
        bottom = slice(
            *np.searchsorted(self._tau_ns, finding.offset_ns + np.array([-1, 1]) * reach_ns)
        )
        inner = np.array([counts[bottom] for counts in self._increments]).sum(axis=1)[kept]
        if finding.uses_rates:
            reference = np.array(self._baselines)[kept]
        else:
            reference = np.sum(self._sections, axis=1)[kept] - inner
        scatter = snapshots.drift(inner.astype(float), reference.astype(float), finding.uses_rates)
        return scatter * float(
            inner.sum() / (max(bottom.stop - bottom.start, 1) * finding.baseline)
        )
