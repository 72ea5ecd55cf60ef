"""Numbers and verdicts in a lab member's words."""

import math
import re
from collections.abc import Sequence

from components.theme import METHOD_LABELS
from components.verdicts import VERDICT_LABELS
from core.classifiers.registry import METHODS
from core.measurement import Channel
from core.results import Analysis, Interval, Step

MISSING = "–"


def typeset(sentence: str) -> str:
    """A sentence of `core`, which writes for terminals, as the page writes it."""
    return re.sub(r"\bg2\b", "g²", sentence).replace(" = ", "\u00a0=\u00a0")


def percent(probability: float) -> str:
    """Never 0% or 100%, and rounded towards doubt, so that 98.97% does not pass for 99%."""
    if probability > 0.999:
        return ">99.9%"
    if probability < 0.001:
        return "<0.1%"
    tenths = round(probability * 1000, 6)
    return f"{(math.floor(tenths) if probability > 0.5 else math.ceil(tenths)) / 10:.1f}%"


def significant(value: float, digits: int = 3) -> str:
    """`value` to so many digits, with no exponent and no trailing zeros."""
    return f"{float(f'{value:.{digits}g}'):,.12f}".rstrip("0").rstrip(".").replace("-", "−")


def duration(seconds: float, digits: int = 3) -> str:
    if seconds >= 7200:
        return f"{significant(seconds / 3600, digits)} h"
    if seconds >= 1000:
        return f"{significant(seconds / 60, digits)} min"
    return f"{significant(seconds, digits)} s"


def g2_text(value: float | None, interval: Interval | None = None) -> str:
    """Two decimals, or three where two would hide the interval or a side of the line."""
    if value is None:
        return MISSING
    if value >= 100:
        return significant(value, 2)
    narrow = interval is not None and interval[1] - interval[0] < 0.03
    close = any(0 < abs(number - 0.5) < 0.005 for number in (value, *(interval or ())))
    return f"{value:z.{3 if narrow or close else 2}f}".replace("-", "−")


def interval_text(interval: Interval) -> str:
    return " to ".join(g2_text(end, interval) for end in interval)


def moment(analysis: Analysis, index: int) -> str:
    """When a step ended: its integration time, or its number where no durations are known."""
    time_s = analysis.steps[index].time_s
    return f"step {index + 1}" if time_s is None else duration(time_s)


def channel_name(channel: Channel) -> str:
    return f"{channel.number} ({channel.label})"


def clock(analysis: Analysis, index: int) -> str:
    """Where the player stands."""
    step, count = analysis.steps[index], len(analysis.steps)
    parts = [
        duration(step.time_s) if step.time_s is not None else "",
        f"step {index + 1} of {count}" if count > 1 else "one histogram",
        "left out" if step.left_out else "",
    ]
    return " · ".join(filter(None, parts))


def verdict_and_advice(analysis: Analysis, step: Step) -> tuple[str, str]:
    """The headline: one or two words, and what to do about them."""
    word = VERDICT_LABELS[step.verdict]
    if step.verdict == "no_dip":
        return word, "no antibunching in this window"
    if step.verdict == "single" and step.p_single is not None:
        # The probability cannot allow for bunching that outlasts the window.
        then = "if no slow bunching" if analysis.normalisation == "plateau" else "move on"
        return word, f"{percent(step.p_single)} sure, {then}"
    if analysis.is_not_single(step) and step.p_single is not None:
        return "Not single", f"{percent(1 - step.p_single)} sure, try another"
    if step.verdict == "multi" and step.p_single is not None:
        return word, f"{percent(1 - step.p_single)} sure, try another"
    if step.time_needed_s is not None:
        return (
            word,
            f"about {duration(step.time_needed_s, 1 if step.time_needed_s < 10 else 2)} more",
        )
    if step.time_needed_ratio is not None:
        if step.time_needed_ratio < 1:
            return word, f"about {significant(100 * step.time_needed_ratio, 1)}% more time"
        return word, f"about {significant(1 + step.time_needed_ratio, 2)}× the time in all"
    has_counts = analysis.measurement.increments is not None
    return "Undecided", "more time may not settle it" if has_counts else "the file has no counts"


def disagreement(step: Step) -> str | None:
    """Who says what, if any two methods differ. The vote only repeats the others."""
    calls = {name: step.methods[name].verdict for name in METHODS if name != "vote"}
    voices: dict[str, list[str]] = {}
    for name, verdict in {"posterior": step.verdict, **calls}.items():
        if verdict not in (None, "undecided"):
            voices.setdefault(str(verdict), []).append(METHOD_LABELS[name])
    if len(voices) < 2:
        return None
    return "Methods disagree: " + "; ".join(
        f"{_listed(names)} {'says' if len(names) == 1 else 'say'} {VERDICT_LABELS[verdict].lower()}"
        for verdict, names in voices.items()
    )


def _listed(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
