"""What the posterior makes of a measurement's sum so far."""

from dataclasses import dataclass, replace

import numpy as np

from core.analysis import slips
from core.analysis.ledger import Totals
from core.errors import InputError
from core.measurement import Measurement
from core.physics.histogram import Histogram
from core.physics.pulses import find_pulses
from core.posterior import artefacts, continuous, pulsed, snapshots
from core.posterior.baseline import Baseline
from core.posterior.belief import Belief
from core.posterior.decision import Situation, decide
from core.posterior.finding import Finding, Obstacle, unjudged
from core.profile import Profile
from core.results import Interval, Need, Step
from core.settings import Settings

# With fewer counts there is nothing to fit, and the prior stands.
_MIN_COUNTS = 5
_TRACE_SD = 0.03
_CLOSE_EFFORT, _LEAVING_OVER_ACCEPTING = 5, 3
_COHERENCE_NS, _HIDING_SIGMAS = 1.0, 5.0  # of a peak that the search would pass over


@dataclass(frozen=True)
class Knowledge:
    """All that earlier spots hand on to the next."""

    profile: Profile
    least_yield_per_s: float | None = None  # in singles: below it, a fresh spot is the better bet


@dataclass(frozen=True, eq=False)
class State:
    """The posterior's view after one increment. `step` lacks the paper's methods."""

    step: Step
    finding: Finding
    drift_g2: float = 0.0
    p_certifiable: float = 0.0

    def lightened(self) -> "State":
        """Without the large arrays."""
        belief = replace(self.finding.belief)
        return replace(
            self, finding=replace(self.finding, belief=belief, overall=None, working=None)
        )


@dataclass(frozen=True, eq=False)
class Judge:
    measurement: Measurement  # for its axis and what is known of its taking, not for its counts
    settings: Settings
    profile: Profile
    obstacle: Obstacle | None = None  # one that is known before any counts
    least_yield_per_s: float | None = None

    def __post_init__(self) -> None:
        tau_ns, offset_ns = self.measurement.tau_ns, self.settings.offset_ns
        half_bin_ns = self.measurement.bin_ns / 2
        if (
            offset_ns is not None
            and not tau_ns[0] - half_bin_ns <= offset_ns <= tau_ns[-1] + half_bin_ns
        ):
            raise InputError(
                f"The zero delay of {offset_ns:g} ns lies outside the window, which runs from "
                f"{tau_ns[0]:g} to {tau_ns[-1]:g} ns. Correct it, or leave it to be found."
            )

    def state(self, totals: Totals) -> State:
        baseline = self._baseline(totals)
        finding = self._refined(self.finding(totals))
        obstacle = self.obstacle or slips.impossible_plateau(
            finding, baseline, totals.counts.mean(), self.settings
        )
        finding = replace(finding, obstacle=obstacle or finding.obstacle)
        drift_g2 = self._drift(finding, totals)
        situation = Situation(
            self.settings,
            self.profile,
            baseline,
            self.measurement.bin_ns,
            drift_g2,
            totals.time_s,
            self.least_yield_per_s,
            self._baseline_needs(totals, baseline),
        )
        decision, time_s = decide(finding, situation), totals.time_s
        ratio = decision.more_counts
        step = Step(
            time_s=time_s,
            verdict=decision.verdict,
            p_single=decision.p_single,
            g2_zero=decision.belief.median,
            g2_zero_interval=self._interval(decision.belief, finding),
            methods={},
            baseline_counts=finding.baseline,
            fit=finding.curve,
            tau1_ns=finding.width_ns,
            time_needed_s=None if ratio is None or not time_s else ratio * time_s,
            time_needed_ratio=ratio,
            left_out=totals.left_out,
            outliers=totals.outliers,
            p_single_overall=decision.p_single_overall,
            confirmed=decision.confirmed,
            needs=decision.needs,
            action=decision.action,
            reason=decision.reason,
            withheld=decision.withheld,
            notice=slips.change_of_set_up(finding, self.profile),
        )
        return State(step, finding, drift_g2, decision.p_certifiable)

    def finding(self, totals: Totals) -> Finding:
        histogram = Histogram(self.measurement.tau_ns, totals.counts)
        histogram = histogram.without(artefacts.padding(histogram))
        baseline, offset_ns = self._baseline(totals), self.settings.offset_ns
        if histogram.total < _MIN_COUNTS or self.measurement.shared_dead_time_ns:
            return replace(unjudged(histogram, baseline), offset_ns=offset_ns)
        known = (baseline, self.profile, offset_ns, self.measurement.start_stop)
        if train := find_pulses(histogram, offset_ns):
            return pulsed.infer(histogram, train, *known)
        return continuous.infer(histogram, *known)

    def _refined(self, finding: Finding) -> Finding:
        """With more samples where their noise could decide whether to stop."""
        chance = finding.belief.p_below(self.settings.single_below)
        doubt = min(chance / _LEAVING_OVER_ACCEPTING, 1 - chance) / (1 - self.settings.confidence)
        if not finding.working or not 1 / 100 < doubt < 2:
            return finding
        working = finding.working.resampled(_CLOSE_EFFORT)
        found = working.normalised
        return replace(finding, belief=found.stated, overall=found.overall, working=working)

    def _interval(self, belief: Belief, finding: Finding) -> Interval:
        """Until a dip shows, it reaches up to any peak of thermal light that could still hide."""
        low, high = belief.interval
        if finding.period_ns or belief.p_dip > 0.9 or finding.width_ns:
            return low, high
        pairs = finding.baseline * _COHERENCE_NS / self.measurement.bin_ns
        return low, max(high, min(1 + _HIDING_SIGMAS / (pairs + 1e-9) ** 0.5, 2.0))

    def _baseline(self, totals: Totals) -> Baseline:
        counts, sd = totals.baseline()
        origin = self.measurement.rates_origin
        own_sd = {
            "counts": 0.0,
            "typed": np.sqrt(2) * self.settings.rates_error,
            "trace": _TRACE_SD,
        }
        sd = round(float(np.hypot(sd, own_sd[origin])), 3)
        return Baseline(counts, origin, sd, self.settings.slow_bunching == "none")

    def _baseline_needs(self, totals: Totals, baseline: Baseline) -> tuple[Need, ...]:
        if baseline.origin == "trace" or (self.measurement.rates_hz is None and not totals.time_s):
            return ("rates", "duration")
        return ("rates",) if totals.time_s else ("duration",)

    def _drift(self, finding: Finding, totals: Totals) -> float:
        """The scatter of g2 at the bottom of the dip from step to step, beyond shot noise."""
        width_ns = finding.period_ns or (finding.width_ns and 0.6 * finding.width_ns)
        stretches = totals.stretches
        if not width_ns or finding.offset_ns is None or len(stretches) < 2:
            return 0.0
        reach_ns = max(width_ns, self.measurement.bin_ns) / 2
        ends_ns = (finding.offset_ns - reach_ns, finding.offset_ns + reach_ns)
        first, stop = np.searchsorted(self.measurement.tau_ns, ends_ns)
        inner = np.array([stretch.counts[first:stop] for stretch in stretches]).sum(axis=1)
        is_exact = finding.uses_rates and all(stretch.is_rated for stretch in stretches)
        if is_exact:
            reference = np.array([stretch.baseline for stretch in stretches])
        else:
            reference = np.array([stretch.total for stretch in stretches]) - inner
        scatter = snapshots.drift(inner, reference, is_exact)
        return scatter * float(inner.sum() / (max(stop - first, 1) * finding.baseline))
