"""One scale on which the decision threshold of any method moves: 0 is its own, more is stricter."""

import math

from core.study.scores import DECISION_THRESHOLDS

REACH = 20
_G2_PER_NOTCH = 0.015
_LOG_ODDS_PER_NOTCH = math.log(999) / REACH


def threshold_at(method: str, notch: int) -> float:
    """What the method's score must exceed for a call of single."""
    if method == "lm":
        return DECISION_THRESHOLDS[method] + notch * _G2_PER_NOTCH
    if method == "vote":
        return (_votes_needed(notch) - 0.5) / 3
    return 1 / (1 + math.exp(-notch * _LOG_ODDS_PER_NOTCH))


def rule_text(method: str, notch: int) -> str:
    threshold = threshold_at(method, notch)
    if method == "lm":
        shift = f" {'−' if notch > 0 else '+'} {abs(threshold):.3f}" if notch else ""
        return f"Single if g²(0) < threshold{shift}"
    if method == "vote":
        return f"Single with {_votes_needed(notch)} of 3 votes"
    return f"Single if P(single) > {threshold:.3f}"


def _votes_needed(notch: int) -> int:
    return 2 + (notch > 0) - (notch < 0)
