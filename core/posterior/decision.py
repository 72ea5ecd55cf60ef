"""From shot noise to the whole doubt, and from that to a verdict and the time still needed."""

from dataclasses import dataclass, replace

import numpy as np

from core.posterior.belief import CLEAR_DEPTH, Belief
from core.posterior.finding import Finding, Misfit
from core.posterior.prior import g2_zero_weights
from core.profile import Profile

# Doubt that no number of counts removes. Emitters wander, and no model is exact: this share of
# g2(0) is kept for that, and for a baseline from rates, which is good to a few percent.
_LASTING_SHARE = 0.03
_LASTING_FLOOR = 0.003
# A dip must stand this far out of the noise to be found in a wide window.
_FINDING_SIGMAS = 5.0
_TYPICAL_DEPTH = 0.7


@dataclass(frozen=True, eq=False)
class Decision:
    belief: Belief
    lasting_doubt: float  # the standard deviation of g2(0) that more counts would not reduce


def decide(finding: Finding, total_counts: float, drift_g2: float, profile: Profile) -> Decision:
    """`drift_g2` is the scatter of g2(0) between steps, beyond shot noise."""
    belief, quality = finding.belief, finding.misfit or Misfit()
    g2_zero = min(belief.median, 1.0)
    down = up = float(np.sqrt(_LASTING_FLOOR**2 + (_LASTING_SHARE * g2_zero) ** 2 + drift_g2**2))
    shift = 0.0
    if quality.is_serious:
        # The model does not describe this curve, so the counts at its bottom are believed instead.
        shift = max(quality.measured_bottom - belief.median, 0.0)
        extra = max(quality.rms * (finding.plateau or 1), abs(shift)) / 2
        down, up = np.hypot((down, up), extra)
    elif quality.bottom > 0:
        # Jitter rounds the bottom, which the cusp of the model undercuts: the interval reaches it.
        up = np.hypot(up, quality.bottom / 2)
    else:
        down = np.hypot(down, quality.bottom / 2)
    lasting_doubt = float(up if g2_zero < 0.5 else down)
    # Against a baseline from rates, the level has shot noise of its own.
    level_noise = g2_zero / np.sqrt(max(total_counts, 1)) if finding.uses_rates else 0.0
    belief = belief.widened(np.hypot(down, level_noise), np.hypot(up, level_noise), shift)
    if quality.is_serious and belief.quantile(0.01) > 1 and belief.p_dip < 0.99:
        belief = replace(belief, p_dip=0.0, p_clear_dip=0.0)  # a peak, unlike that of bunching
    if profile.single_backgrounds:
        belief = belief.reweighted(g2_zero_weights(profile, belief.centres))
    return Decision(belief, lasting_doubt)


def more_counts_needed(
    finding: Finding, decision: Decision, bin_ns: float, profile: Profile, confidence: float
) -> float | None:
    """The likely further counts until a verdict, as a multiple of those so far."""
    belief = decision.belief
    if belief.p_dip > 0.9:
        if belief.p_single <= 1 - confidence:
            return 0.3  # only the dip itself wants a little more proof
        return belief.more_counts_needed(confidence, decision.lasting_doubt)

    # No dip shows yet. A dip of depth d stands out by d·√(the pairs expected within τ1).
    shortest_ns, longest_ns = profile.tau1_range_ns
    pairs_per_ns = finding.baseline * (finding.plateau or 1) / bin_ns
    if pairs_per_ns <= 0:
        return None
    typical_ns = finding.period_ns or float(np.sqrt(shortest_ns * longest_ns))
    to_find = (_FINDING_SIGMAS / _TYPICAL_DEPTH) ** 2 / (pairs_per_ns * typical_ns)
    to_rule_out = (2 / CLEAR_DEPTH) ** 2 / (pairs_per_ns * (finding.period_ns or shortest_ns))
    # Past the typical dip, expect a fainter one, up to the point where any would have shown.
    return float(max(min(max(2 * to_find, 3), to_rule_out) - 1, 0.5))
