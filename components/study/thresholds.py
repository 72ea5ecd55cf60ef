"""One scale on which the decision threshold of any method moves: 0 is its own, more is stricter."""

import math

from core.classifiers.registry import STUDY_METHODS, VOTERS

REACH = 20
_G2_PER_NOTCH = 0.015
_LOG_ODDS_PER_NOTCH = math.log(999) / REACH


def threshold_at(method: str, notch: int) -> float:
    """What the method's score must exceed for a call of single."""
    score = STUDY_METHODS[method].score
    if score == "margin":
        return notch * _G2_PER_NOTCH
    if score == "share":
        return (_votes_needed(notch) - 0.5) / len(VOTERS)
    return 1 / (1 + math.exp(-notch * _LOG_ODDS_PER_NOTCH))


def rule_text(method: str, notch: int) -> str:
    score, threshold = STUDY_METHODS[method].score, threshold_at(method, notch)
    if score == "margin":
        shift = f" {'−' if notch > 0 else '+'} {abs(threshold):.3f}" if notch else ""
        return f"Single if g²(0) < threshold{shift}"
    if score == "share":
        return f"Single with {_votes_needed(notch)} of {len(VOTERS)} votes"
    return f"Single if P(single) > {threshold:.3f}"


def _votes_needed(notch: int) -> int:
    majority = len(VOTERS) // 2 + 1
    return min(max(majority + (notch > 0) - (notch < 0), 1), len(VOTERS))
