"""What the label of a column says: its role, and the unit of its delays."""

import functools
import re
import unicodedata
from enum import Enum, auto

from core.settings import DelayUnit

NS_PER_UNIT: dict[DelayUnit, float] = {"ps": 1e-3, "ns": 1.0, "us": 1e3, "ms": 1e6, "s": 1e9}


class Role(Enum):
    NONE = auto()  # no label, or one such as "column 2"
    OTHER = auto()  # a name of the user's
    DELAY = auto()
    INDEX = auto()
    COUNTS = auto()
    G2 = auto()  # often normalised, but Qudi's raw counts are called that too
    NORMALISED = auto()
    RATE = auto()
    STEP = auto()  # one integration time of a series
    DERIVED = auto()  # an error bar, a fit or the like


_UNIT_WORDS: dict[DelayUnit, str] = {
    "ps": "ps|psecs?|pico ?sec(?:ond)?s?",
    "ns": "ns|nsecs?|nano ?sec(?:ond)?s?",
    "us": r"[uμ]s|[uμ]secs?|\\?mu ?s|micro ?sec(?:ond)?s?",
    "ms": "ms|msecs?|milli ?sec(?:ond)?s?",
    "s": "s|secs?|seconds?",
}
UNIT = "|".join(_UNIT_WORDS.values())
_TIME = r"\b(?:tau|τ|delays?|times?|lags?|[dδ] ?t|delta ?t|t|zeit|temps|tempo|tiempo)"
_SECONDS = r"(?<![\d.,])(\d{1,9}(?:[.,]\d+)?) ?(ms|s|secs?|seconds?|min)\b"
_STEP = r"\b(?:iter(?:ation)?|step|snap(?:shot)?|run|frame|slice|sweep|scan|rep(?:eat)?) ?(\d{1,9})"

# The first that fits decides.
_ROLES = [
    (role, re.compile(pattern))
    for role, pattern in (
        (Role.NONE, r"^(?:col(?:umn)?|var|arr|unnamed:?|[vxyc])? ?[\d.,]*$"),
        (Role.INDEX, r"^(?:index|idx|[in]|no\.?|nr\.?|id|row|(?:bin|channel|ch)(?: ?(?:index|idx|n"
                     r"umber|num|no\.?|#))?)$"),
        (Role.DERIVED, r"\b(?:[dxy]?err|sigma|σ|std|sd\b|uncert|fit|model|resid|smooth|lower\b"
                       r"|upper\b|background|bg\b|baseline|corrected|excluded)"),
        (Role.COUNTS, r"\b(?:un|not |non[- ]?)norm"),
        (Role.NORMALISED, r"norm"),
        (Role.RATE, r"rate\b|\b[km]?(?:cps|hz)\b|/ ?s(?:ec)?\b|per sec"),
        (Role.STEP, rf"{_STEP}|{_SECONDS}"),
        (Role.COUNTS, r"count|coinc|\b(?:cts|cnts?|events|hist(?:ogram)?|data|raw)\b"),
        (Role.G2, r"\bg ?\^?[({]*(?:2|t\b|tau|τ)|correlation$"),
        (Role.OTHER, r"integration|acquisition|exposure|elapsed|dwell|duration|total|life ?time"),
        (Role.DELAY, rf"{_TIME}(?:{UNIT})?\b|[(\[](?:{UNIT})[)\]]"),
    )
]  # fmt: skip


@functools.lru_cache(1024)
def plain(label: str) -> str:
    """A label without the differences that do not matter, such as case and underscores."""
    words = unicodedata.normalize("NFKC", label[:200]).casefold()
    return " ".join(re.sub(r"[_\"'$]", " ", words).lstrip("#% ").split())


def role_of(label: str) -> Role:
    words = plain(label)
    if re.fullmatch(rf"{_TIME} ?/ ?(?:{UNIT})", words):  # "t/s" is a time, not a rate
        return Role.DELAY
    return next((role for role, pattern in _ROLES if pattern.search(words)), Role.OTHER)


def unit_of(label: str) -> DelayUnit | None:
    """The unit of time in a label. A multiple, as in "delay (10 ps)", is not understood."""
    for unit, words in _UNIT_WORDS.items():
        before = r"(?:^|(?<![\d)])[ /,]|[(\[{] ?|\) ?/? ?)"
        if unit != "s":  # "times" is no time in seconds
            before = f"(?:{before}|{_TIME})"
        if re.search(rf"{before}(?:{words})(?:$|[ )\]}}])", plain(label)):
            return unit
    return None


def step_number(label: str) -> int | None:
    """The 3 of "iter_3"."""
    found = re.search(_STEP, plain(label))
    return int(found[1]) if found else None


def seconds(label: str) -> float | None:
    """The 20 of "counts after 20 s"."""
    found = re.search(_SECONDS, plain(label))
    if not found:
        return None
    return float(found[1].replace(",", ".")) * {"ms": 1e-3, "min": 60.0}.get(found[2], 1.0)
