"""Numbers and verdicts in a lab member's words."""

import math
import re
from collections.abc import Sequence

from components.theme import METHOD_LABELS
from components.verdicts import VERDICT_LABELS
from core.classifiers.registry import VOTERS
from core.measurement import Channel
from core.results import Analysis, Interval, Step
from core.screening.classes import chance_of, class_of, name_of, towards_doubt
from core.screening.needs import wanted_inputs
from core.settings import with_labels

MISSING = "–"
_LONGEST_IN_LARGE_TYPE = 10
_WITHOUT_RATES = re.compile(r"With no .+?, the curve is normalised by .+?\. (.+) Give the .+")


def typeset(sentence: str) -> str:
    """A sentence of `core`, which writes for terminals, as the page writes it."""
    return re.sub(r"\bg2\b", "g²", with_labels(sentence)).replace(" = ", "\u00a0=\u00a0")


def beside_reason(warnings: Sequence[str], reason: str, needs: Sequence[str]) -> list[str]:
    """The warnings without what a step's reason says already, such as that rates are wanted."""
    kept = [line for line in warnings if line != reason]
    if not reason or {"rates", "duration"}.isdisjoint(needs):
        return kept
    return [_WITHOUT_RATES.sub(r"\1", line) for line in kept]


def percent(probability: float) -> str:
    """Never 0% or 100%."""
    beyond = ">" if probability > 0.999 else "<" if probability < 0.001 else ""
    return f"{beyond}{towards_doubt(probability):.1%}"


def significant(value: float, digits: int = 3) -> str:
    """`value` to so many digits, with no exponent and no trailing zeros."""
    return f"{float(f'{value:.{digits}g}'):,.12f}".rstrip("0").rstrip(".").replace("-", "−")


def duration(seconds: float, digits: int = 3) -> str:
    if seconds >= 7200:
        return f"{significant(seconds / 3600, digits)} h"
    if seconds >= 1000:
        return f"{significant(seconds / 60, digits)} min"
    return f"{significant(seconds, digits)} s"


def g2_text(value: float | None, interval: Interval | None = None, line: float = 0.5) -> str:
    """Two decimals, or three where two would hide the interval or a side of the line."""
    if value is None:
        return MISSING
    if value >= 100:
        return significant(value, 2)
    narrow = interval is not None and interval[1] - interval[0] < 0.03
    close = any(0 < abs(number - line) < 0.005 for number in (value, *(interval or ())))
    return f"{value:z.{3 if narrow or close else 2}f}".replace("-", "−")


def interval_text(interval: Interval, line: float = 0.5) -> str:
    return " to ".join(g2_text(end, interval, line) for end in interval)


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
    """The headline: a few words, and what to do about them."""
    found, overall = class_of(step), step.p_single_overall
    word, chance = name_of(found, overall), chance_of(found, overall)
    if found == "withheld":
        return f"Check the {listed(wanted_inputs(step) or ['settings'])}", "no verdict until then"
    advice = _advice(analysis, step)
    if found == "no_dip":
        return word, f"no antibunching here, {advice}"
    if analysis.is_not_single(step) and overall is not None:
        return "Not single", f"{percent(1 - overall)} sure, {advice}"
    if chance is not None and step.confirmed:
        return word, f"{percent(chance)} sure, {advice}"
    if chance is not None:
        rounded = f"{math.floor(round(100 * chance, 6))}%" if 0.01 < chance < 0.99 else None
        return f"{word}, {rounded or percent(chance)}", advice
    goes_on = step.action == "measure" and analysis.measurement.increments is not None
    return "Not yet" if found == "undecided" and goes_on else word, advice


def length_class(word: str) -> str:
    """The CSS class that makes a long headline fit."""
    return "long" if len(word) > _LONGEST_IN_LARGE_TYPE else ""


def _advice(analysis: Analysis, step: Step) -> str:
    """`step.action` in plain words."""
    if step.action == "accept":
        return "accept it"
    if step.action == "leave":
        is_settled = step.confirmed or analysis.is_not_single(step)
        return "try another" if is_settled else "not worth the time, try another"
    if analysis.measurement.increments is None:
        return "the file has no counts"
    if step.action == "check":
        wanted = wanted_inputs(step) or ["warnings"]
        verb = "enter" if _can_be_supplied(analysis, step) else "check"
        return f"{verb} the {listed(wanted)}"
    return _time_needed(step) or "keep measuring"


def _can_be_supplied(analysis: Analysis, step: Step) -> bool:
    """Whether all that is needed is a value that nobody has given yet."""
    measurement = analysis.measurement
    known = {
        "time": None,
        "rates": measurement.rates_hz,
        "duration": measurement.durations_s,
        "offset": analysis.settings.offset_ns,
    }
    return bool(wanted_inputs(step)) and all(known.get(need, True) is None for need in step.needs)


def _time_needed(step: Step) -> str | None:
    if step.time_needed_s is not None:
        return f"about {duration(step.time_needed_s, 1 if step.time_needed_s < 10 else 2)} more"
    if step.time_needed_ratio is None:
        return None
    if step.time_needed_ratio < 1:
        return f"about {significant(100 * step.time_needed_ratio, 1)}% more time"
    return f"about {significant(1 + step.time_needed_ratio, 2)}× the time in all"


def disagreement(step: Step) -> str | None:
    """Who says what, if any two methods differ. The vote only repeats the others."""
    if step.withheld:
        return None
    calls = {name: step.methods[name].verdict for name in VOTERS}
    voices: dict[str, list[str]] = {}
    for name, verdict in {"posterior": step.confirmed and step.verdict, **calls}.items():
        if verdict:
            voices.setdefault(str(verdict), []).append(METHOD_LABELS[name])
    if len(voices) < 2:
        return None
    return "Methods disagree: " + "; ".join(
        f"{listed(names)} {'says' if len(names) == 1 else 'say'} {VERDICT_LABELS[verdict].lower()}"
        for verdict, names in voices.items()
    )


def listed(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
