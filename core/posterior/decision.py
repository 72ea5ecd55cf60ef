"""From shot noise to the whole doubt, and from that to a verdict and what to do about it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from core.posterior import population
from core.posterior.baseline import LOWEST_LEVEL, Baseline, certifiable_share
from core.posterior.belief import Belief
from core.posterior.finding import Finding, Misfit, Obstacle
from core.posterior.forecast import Precision, forecast
from core.profile import Profile
from core.results import Action, Need, Verdict
from core.settings import Settings

# Doubt that no number of counts removes. Emitters wander, and no model is exact: this share of
# g2(0) is kept for that, and for a baseline from rates, which is good to a few percent.
_LASTING_SHARE = 0.03
# The very bottom of a dip is inferred, where the area of a peak is counted.
_LASTING_FLOORS = {"cw": 0.008, "pulsed": 0.004}
# Not knowing a dip's width and shape multiplies the variance of its bottom by about this much.
_USUAL_INFLATION, _INFLATIONS = 4.0, (1.5, 10.0)
# The log-odds that it takes to find a dip in a window, and at an expected zero delay.
_TO_FIND, _TO_FIND_EXPECTED = 9.0, 2.0
_TELLING_PAIRS = 3000.0
# Without a campaign, a fresh spot is taken to be as bright as this one, to be single as often as
# the prior says, and to take this many pairs within the width of its dip.
_FRESH_PAIRS = 300.0
# A spot is left once its yield falls below a fresh one's times this, times the singles to spare.
_IMPATIENCE = 0.5
# A sample's dips may all be narrow, and then none shows at first. So a spot without one gets this
# many times the patience, until its chance is this share of the singles to spare.
_UNSEEN_PATIENCE, _UNSEEN_SHARE = 30.0, 0.3
# A probable multi is left, unless the doubt in the baseline gives it more of a chance than this.
_WORTH_CHECKING = 0.2
_RESOLVED_BINS = 0.6
_COARSE_BINS = Obstacle(
    ("bins",), "The bins are wider than the dip, so its depth is unknown. Use narrower bins."
)


@dataclass(frozen=True)
class Decision:
    belief: Belief  # with the baseline as stated
    verdict: Verdict
    p_single: float
    p_single_overall: float
    confirmed: bool = False
    action: Action = "measure"
    needs: tuple[Need, ...] = ()
    reason: str = ""
    withheld: bool = False
    more_counts: float | None = None  # until a verdict, as a multiple of those so far
    p_certifiable: float = 0.0  # that it is a single, and not right on the line


@dataclass(frozen=True)
class Situation:
    """What a decision rests on besides the finding."""

    settings: Settings
    profile: Profile
    baseline: Baseline
    bin_ns: float
    drift_g2: float = 0.0  # the scatter of g2(0) between steps, beyond shot noise
    elapsed_s: float | None = None
    least_yield_per_s: float | None = None  # a campaign's price of time, in singles
    baseline_needs: tuple[Need, ...] = ("rates", "duration")


def with_lasting_doubt(finding: Finding, drift_g2: float) -> tuple[Belief, Belief, float]:
    """The stated and the overall belief, and the standard deviation that counts cannot reduce."""
    belief, quality = finding.belief, finding.misfit or Misfit()
    g2_zero = min(belief.median, 1.0)
    floor = _LASTING_FLOORS["pulsed" if finding.period_ns else "cw"]
    down = up = float(np.sqrt(floor**2 + (_LASTING_SHARE * g2_zero) ** 2 + drift_g2**2))
    shift = 0.0
    if quality.is_serious:
        # No shape describes this curve, so the counts at its bottom are believed instead.
        shift = max(quality.measured_bottom - belief.median, 0.0)
        extra = max(quality.rms * (finding.plateau or 1), abs(shift)) / 2
        down, up = np.hypot((down, up), extra)
    elif quality.bottom > 0:
        up = np.hypot(up, quality.bottom / 2)
    else:
        down = np.hypot(down, quality.bottom / 2)
    stated = belief.widened(down, up, shift)
    if quality.is_serious and stated.quantile(0.01) > 1 and stated.p_dip < 0.99:
        stated = replace(stated, p_dip=0.0, p_clear_dip=0.0)  # a peak, unlike that of bunching
    elif quality.is_serious and quality.measured_bottom < LOWEST_LEVEL:
        stated = replace(stated, p_clear_dip=max(stated.p_clear_dip, 0.5))  # whatever the fit says
    overall = stated
    if finding.overall:
        # Where the true baseline is lower than the stated one, so much larger are these doubts.
        scale = float(np.clip(0.5 / max(belief.median, 0.05), 1, 1 if finding.uses_rates else 10))
        overall = finding.overall.widened(scale * down, scale * up, scale * shift)
    if not finding.period_ns and belief.p_below(0.5) > 0.5:
        stated, overall = (each.doubted(quality.p_ringing) for each in (stated, overall))
    return stated, overall, float(up if g2_zero < 0.5 else down)


def decide(finding: Finding, situation: Situation) -> Decision:
    settings = situation.settings
    line, confidence = settings.single_below, settings.confidence
    belief, overall, lasting_doubt = with_lasting_doubt(finding, situation.drift_g2)
    verdict = belief.verdict(line, confidence, finding.p_expected_offset > 0.9)
    if verdict == "single" and finding.offset_ns is None:
        verdict = "undecided"  # a low confidence can be met by many faint dips together
    chance = overall.p_below(line)
    margin = float(ndtri(confidence))
    decision = Decision(belief, verdict, belief.p_below(line), chance)
    decision = replace(decision, p_certifiable=belief.p_below(line - lasting_doubt))
    if finding.obstacle:
        return _obstructed(decision, finding.obstacle)
    if verdict == "single" and _is_extrapolated(finding, situation.bin_ns, line):
        return _obstructed(decision, _COARSE_BINS)

    if verdict == "single" and chance >= confidence:
        return replace(decision, confirmed=True, action="accept")
    if verdict != "single" and chance <= 1 - confidence and decision.p_single <= 1 - confidence:
        if verdict == "undecided":
            reason = (
                "A single is ruled out. More counts would only tell several emitters from none."
            )
            return replace(
                decision, action="leave", reason=reason, needs=("time",), more_counts=0.3
            )
        return replace(decision, confirmed=True, action="leave")
    if decision.p_single <= 1 - confidence:
        action: Action = "check" if chance > _WORTH_CHECKING else "leave"
        reason = _doubt(finding, situation)
        return replace(decision, action=action, needs=situation.baseline_needs, reason=reason)

    precision = _precision(finding, situation, lasting_doubt)
    if verdict == "single":
        share = certifiable_share(situation.baseline, finding.uses_rates, margin)
        ahead = forecast(belief, precision, share * line, confidence)
        if ahead.p_single_call > 0.5:
            needs: tuple[Need, ...] = ("time", *situation.baseline_needs)
            return replace(decision, needs=needs, more_counts=ahead.needed)
        reason = _doubt(finding, situation)
        return replace(decision, action="check", needs=situation.baseline_needs, reason=reason)

    ahead = forecast(belief, precision, line, confidence)
    if finding.width_ns and finding.width_ns < situation.bin_ns / 3 and belief.p_dip > 0.7:
        return _obstructed(decision, _COARSE_BINS)
    needs = (
        "time",
        *(situation.baseline_needs if not finding.uses_rates and finding.overall else ()),
    )
    decision = replace(decision, needs=needs, more_counts=ahead.needed)
    least_yield = _least_yield(finding, situation, precision)
    if belief.p_dip < 0.5 and chance > _UNSEEN_SHARE * (1 - settings.recall):
        least_yield /= _UNSEEN_PATIENCE
    if ahead.best_yield >= least_yield:
        return decision
    if ahead.needed is None:
        reason = f"g2(0) lies too close to {line:g}, given the doubt, for more time to settle it."
    elif chance < 0.2:
        reason = "It is unlikely to be single, and a fresh spot is the better bet."
    else:
        reason = "Settling it would take longer than finding a single at a fresh spot."
    return replace(decision, action="leave", reason=reason)


def _is_extrapolated(finding: Finding, bin_ns: float, line: float) -> bool:
    """Whether only a guess at the dip's shape within one bin takes it below the line."""
    if not (finding.curve and finding.width_ns and finding.width_ns < bin_ns):
        return False
    is_one_bin = finding.width_ns < _RESOLVED_BINS * bin_ns  # as a glitch of the electronics is
    return is_one_bin or bool(finding.curve(np.array([finding.offset_ns]))[0] > line)


def _obstructed(decision: Decision, obstacle: Obstacle) -> Decision:
    decision = replace(decision, action="check", needs=obstacle.needs, reason=obstacle.reason)
    if decision.verdict == "no_dip" and not obstacle.is_slip:
        return decision  # true of the curve, whatever hides from it
    return replace(decision, verdict="undecided", withheld=obstacle.is_slip)


def _doubt(finding: Finding, situation: Situation) -> str:
    line = situation.settings.single_below
    if not finding.uses_rates:
        return (
            f"Bunching slower than the window could lift g2(0) past {line:g}. The count rates and "
            "the duration would show it."
        )
    if situation.baseline.origin == "trace":
        return "The count trace may not span the run. Give the count rates and the duration."
    if situation.baseline.origin == "typed":
        return (
            f"Rates that are {situation.settings.rates_error:.0%} off could put g2(0) on the other "
            f"side of {line:g}. If they are better than that, say by how much."
        )
    return "Most steps lack their count rates. Give them."


def _precision(finding: Finding, situation: Situation, lasting_doubt: float) -> Precision:
    belief, plateau = finding.belief, max(finding.plateau or finding.level or 1.0, 1.0)
    width_ns = population.typical_width_ns(situation.profile)
    if finding.width_ns:  # believed as far as the counts within it allow
        pairs = finding.baseline * finding.width_ns / situation.bin_ns
        width_ns *= (finding.width_ns / width_ns) ** (pairs / (pairs + 10))
    pairs_per_ns = max(finding.baseline, 1e-9) / situation.bin_ns
    if finding.period_ns:
        pairs, floor, inflation = pairs_per_ns * finding.period_ns, 0.02, 1.1
        search_pairs, inflations = pairs * plateau, (1.0, 10.0)
    else:
        # A dip of known shape has a variance of (plateau + 2·g2(0))/(3·the pairs in one width).
        pairs = pairs_per_ns * width_ns
        search_pairs, inflations = pairs * plateau, _INFLATIONS
        pairs, floor, inflation = 1.5 * pairs, plateau / 2, _USUAL_INFLATION
    if belief.p_dip > 0.99:
        middle, upper = belief.quantile(np.array([0.5, 0.9])).tolist()
        seen = ((upper - middle) / 1.28) ** 2 * pairs / (floor + middle)
        inflation = float(np.clip(np.sqrt(seen * inflation), *inflations))
    # A misfit among few counts may well be chance, and pass.
    lasting_doubt = min(lasting_doubt, max(_LASTING_SHARE, pairs / _TELLING_PAIRS))
    to_find = _TO_FIND_EXPECTED if finding.p_expected_offset > 0.5 else _TO_FIND
    search_cost = 2 * to_find / search_pairs * (1 - belief.p_dip)
    return Precision(pairs / inflation, floor, plateau, lasting_doubt, search_cost)


def _least_yield(finding: Finding, situation: Situation, precision: Precision) -> float:
    """In singles per the counts so far."""
    if situation.least_yield_per_s is not None and situation.elapsed_s:
        return situation.least_yield_per_s * situation.elapsed_s
    fresh = 0.25 * precision.pairs * _USUAL_INFLATION / (_FRESH_PAIRS * (precision.floor + 0.5))
    return impatience(situation.settings.recall) * fresh


def impatience(recall: float) -> float:
    """The share of a fresh spot's yield below which a spot is left, so as to keep `recall`."""
    return _IMPATIENCE * (1 - recall)
