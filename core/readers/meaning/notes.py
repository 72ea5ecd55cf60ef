"""The count rates and the integration time that people type above their data.

A line is cut into amounts, and each is known by the words before it. What could mean two things,
such as one rate for two detectors or two different times, is passed over.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

_DETECTOR = (
    r"\b(?:apd|spad|spcm|snspd|sspd|pmt|det(?:ector)?|ch(?:an(?:nel)?)?|input|arm|counter|"
    r"(?:count ?)?rate|counts|singles|bg|background|[dr])\.?[ #-]?(?:\d(?![.,]?\d)|[ab])\b"
    r"(?! ?(?:[km](?:hz|cps|cts?|c/s|counts)?|hz|cps)\b(?! ?[:=]))"
)
_NUMBER = (
    r"(?:\d{1,3}(?:[, ]\d{3})+(?!\d)|\d+(?:\.\d+|,\d\d?(?!\d))?)"
    r"(?:e[-+]?\d\d?| ?[x×*] ?10\^\d)?"
)
_PER_SECOND = r"hz|cps|(?:c|cts?|cnts?|counts?)(?: ?(?:/|per) ?s(?:ec(?:ond)?)?)?|/s"
_RATE_UNIT = rf"[km] ?(?:{_PER_SECOND})|{_PER_SECOND}|[km]"
_SECONDS_IN = {r"h|hrs?|hours?": 3600.0, r"m|mins?|minutes?": 60.0, r"s|secs?|seconds?": 1.0,
               r"ms|msecs?": 1e-3}  # fmt: skip
_TIME_UNIT = "|".join(_SECONDS_IN)
_UNIT = rf"(?:{_RATE_UNIT}|{_TIME_UNIT})(?![^\W\d])"
_TOKEN = re.compile(
    rf"{_DETECTOR}|(?<![\w.:-])(?:(?P<clock>\d\d?:\d\d:\d\d)|"
    rf"(?P<number>{_NUMBER}) ?(?P<unit>{_UNIT})?"
    rf"(?P<parts>(?:(?<=[a-z]) ?\d\d? ?(?:{_TIME_UNIT})(?![a-z])|(?<=h)\d\d)*))(?![\w%]|[.:]\d)"
    rf"(?: (?:on|at|in|for) (?P<detector>{_DETECTOR}))?"
)

_BACKGROUND = re.compile(r"\b(?:bg|bkg|bkgd|bckg|backgr(?:ound)?|dark|untergrund)(?![a-z])")
_RATE = re.compile(r"\b(?:(?:count ?)?rates?|counts|singles|signal|apds|detectors|spads)\b")
_LENGTH = r"duration|integrat|acq|tacq|accumulat|measur|meas\b|elapsed|exposure|runtime|messzeit"
_DURATION = re.compile(rf"\b(?:{_LENGTH}|dauer|time\b|t ?int\b|t(?= ?[:=]|$))")
_BOTH = re.compile(r"\b(?:each|per (?:apd|spad|detector|channel|arm))\b")
# Other rates and times of an optics lab.
_FOREIGN = re.compile(
    r"\b(?:rep|repetition|sync|laser|pulses?|clock|trigger|sampling|frame|coinc\w*|max\w*|peak|"
    r"sat\w*|temp\w*|dead|life|dwell|decay|rise|delay|offset|bins?|step|pixel|wait\w*|start\w*|"
    r"end|refresh|update|level|threshold|gate|window|resolution|length|width|sum|per (?:run|it))\b"
)
_JOINS = re.compile(r"[ ,;/&|]*(?:and)? *")
_OTHER_UNIT = re.compile(r" ?(?:[pnuμm]?[mswv]|deg|°c?)\b")
_LEAST_BARE_RATE_HZ = 100.0  # "APD1 12" is in kcps, or is no rate


@dataclass(frozen=True)
class _Amount:
    label: str  # the words since the amount before it
    value: float
    unit: str
    after: str  # the words up to the next comma or digit
    seconds: float | None  # if it is written as a time


def noted_settings(header_text: str) -> dict[str, Any]:
    """Those of `rates_hz`, `background_hz` and `duration_s` that the notes state beyond doubt."""
    pairs: dict[str, dict[str, set[float]]] = defaultdict(lambda: defaultdict(set))
    durations_s = set()
    heading = "rates_hz"
    for line in map(_plain, header_text.splitlines()):
        amounts = list(_amounts(line))
        if not amounts:  # "Background:" holds for the lines below it
            heading = "background_hz" if _BACKGROUND.search(line) else "rates_hz"
        durations_s |= {amount.seconds for amount in amounts if _is_duration(amount)}
        for field, detector, rate_hz in _rates(amounts, heading):
            pairs[field][detector].add(rate_hz)

    noted: dict[str, Any] = {}
    for field, by_detector in pairs.items():
        rates_hz = [rate for _, rates in sorted(by_detector.items()) for rate in rates]
        if len(rates_hz) == len(by_detector) == 2 and (min(rates_hz) or field != "rates_hz"):
            noted[field] = tuple(rates_hz)
    if len(durations_s) == 1:
        noted["duration_s"] = durations_s.pop()
    return noted


def _plain(line: str) -> str:
    words = unicodedata.normalize("NFKC", line[:500]).casefold()
    return " ".join(re.sub(r"[_\"'~≈]|(?<=[a-z\d]) - ", " ", words).lstrip("#%/*- ").split())


def _amounts(line: str) -> Iterator[_Amount]:
    end = 0
    for found in _TOKEN.finditer(line):
        if not (found["clock"] or found["number"]):
            continue  # a detector's number
        label, end = line[end : found.start()], found.end()
        label = label if _JOINS.fullmatch(label) else re.split(r"[,;|](?=.*\w)", label)[-1]
        after = re.split(r"[,;\d]", line[end:])[0]
        if clock := found["clock"]:
            hours, minutes, seconds = map(int, clock.split(":"))
            if re.search(_LENGTH, label) and not re.search(r"date|\b(?:at|on)\b", label):
                yield _Amount(label, 0, "s", after, 3600.0 * hours + 60 * minutes + seconds)
            continue
        in_label = re.search(rf"(?<![\w/])(?!counts?[ :=]*$)({_UNIT})[)\]]?[ :=]*$", label)
        unit = found["unit"] or (in_label[1] if in_label else "")
        value = _value(found["number"], unit)
        total_s = _seconds(value, unit)
        for number, part in re.findall(r"(\d+) ?([a-z]*)", found["parts"]):
            total_s = total_s and total_s + (_seconds(float(number), part or "min") or 0)
        yield _Amount(f"{label} {found['detector'] or ''}".strip(), value, unit, after, total_s)


def _value(number: str, unit: str) -> float:
    """12,500 cps are 12500, and 12,500 kcps are 12.5."""
    number = re.sub(r"[x×*]10\^", "e", number.replace(" ", ""))
    scaled = unit[:1] in ("k", "m") and unit != "ms"
    if re.fullmatch(r"\d+(?:,\d{3})+", number) and not (scaled and number.count(",") == 1):
        return float(number.replace(",", ""))
    return float(number.replace(",", ".", 1).replace(",", ""))


def _seconds(value: float, unit: str) -> float | None:
    return next((value * s for words, s in _SECONDS_IN.items() if re.fullmatch(words, unit)), None)


def _is_duration(amount: _Amount) -> bool:
    named = _DURATION.search(amount.label) or re.match(rf" ?(?:of )?(?:{_LENGTH})", amount.after)
    foreign = _FOREIGN.search(amount.label) or _BACKGROUND.search(amount.label)
    repeated = re.match(r" ?(?:per|each|/)", amount.after)
    return bool(named and not (foreign or repeated) and 0 < (amount.seconds or 0) < 1e9)


def _rates(amounts: list[_Amount], field: str) -> Iterator[tuple[str, str, float]]:
    """The `Settings` field, the detector and the value of each rate in a line."""
    detector = None
    for index, amount in enumerate(amounts):
        label, named = amount.label, re.findall(_DETECTOR, amount.label)
        is_background = _BACKGROUND.search(label)
        if _FOREIGN.search(label) or not (named or is_background or _RATE.search(label)):
            continue
        if is_background and named:  # "BG APD1 3k, APD2 4k"
            field = "background_hz"
        elif re.search("signal", label):
            field = "rates_hz"
        own_field = "background_hz" if is_background else field
        partner = next((a for a in amounts[index + 1 :][:1] if _JOINS.fullmatch(a.label)), None)
        if partner and len(named) != 1:  # "rates 12 / 15 kcps"
            stated = {"1": _hz(amount, partner.unit), "2": _hz(partner, amount.unit)}
        elif partner and partner.unit == amount.unit:  # a row with a rate for each column
            continue
        elif named:
            detector = named[-1][-1]
            stated = {detector: _hz(amount)}
        elif _BOTH.search(f"{label} {amount.after}"):
            stated = dict.fromkeys("12", _hz(amount))
        elif is_background and detector:  # "APD1 12k (BG 3k)"
            stated = {detector: _hz(amount)}
        else:
            continue
        yield from ((own_field, name, hz) for name, hz in stated.items() if hz is not None)


def _hz(amount: _Amount, unit_of_partner: str = "") -> float | None:
    unit = amount.unit or unit_of_partner
    if not unit:
        # Bare "counts" may as well be the totals of the run.
        is_total = re.search(r"total|counts|events", amount.label) and "dark" not in amount.label
        plausible = _LEAST_BARE_RATE_HZ <= amount.value < 1e9
        plausible &= not (is_total or _OTHER_UNIT.match(amount.after))
        return amount.value if plausible else None
    if not re.fullmatch(_RATE_UNIT, unit) or re.fullmatch(r"c|cts?|cnts?|counts?", unit):
        return None
    rate_hz = round(amount.value * {"k": 1e3, "m": 1e6}.get(unit[0], 1.0), 6)
    return rate_hz if rate_hz < 1e9 else None
