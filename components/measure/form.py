"""The settings of one measurement: the fields that apply to it, and what was typed in them."""

import re
from dataclasses import dataclass
from typing import Any, get_args

import dash_mantine_components as dmc
from dash import html

from components.measure.details import mean_rates_hz
from components.measure.wording import channel_name, significant
from core.errors import InputError
from core.results import Analysis
from core.settings import DelayUnit, Settings
from core.storage.profiles import profile_names

# What a form holds: the text of each input, by field. A pair has two.
Texts = dict[str, list[str]]

_MULTIPLES = {"k": 1e3, "K": 1e3, "M": 1e6}


@dataclass(frozen=True)
class _Field:
    label: str
    explanation: str
    kind: type = float
    pair: bool = False


_FIELDS = {
    "rates_hz": _Field(
        "Count rate (1/s)", "With the time, these fix g² = 1. 45k is 45,000.", pair=True
    ),
    "duration_s": _Field("Duration (s)", "The whole integration time, where the file has none."),
    "step_s": _Field("Step (s)", "Seconds per snapshot column, or per slice of time tags."),
    "background_hz": _Field("Background (1/s)", "The count rate beside the emitter.", pair=True),
    "jitter_ns": _Field("Jitter (ns)", "Standard deviation of the delay between the detectors."),
    "offset_ns": _Field("Zero delay (ns)", "On the file's own axis. Knowing it saves time."),
    "confidence": _Field("Confidence (%)", "How sure a verdict has to be before it is given."),
    "profile": _Field("Profile", "Which emitters to expect. Calibration makes your own.", str),
    "columns": _Field("Columns are", "Running totals, or acquisitions of their own.", str),
    "unit": _Field("Unit of delay", "The unit of the file's delay column.", str),
    "curve": _Field("Curve", "Which of several curves to read, counted from 1.", int),
    "channels": _Field(
        "Channel", "The detectors' inputs, each with its counts. τ = t(B) − t(A).", int, pair=True
    ),
    "bin_ns": _Field("Bin width (ns)", "For time tags, and for a histogram without delays."),
    "window_ns": _Field("Window (± ns)", "The largest delay to correlate."),
}
_SECTIONS = {
    "Correlation": ("channels", "bin_ns", "window_ns"),
    "Acquisition": ("rates_hz", "duration_s", "step_s"),
    "Verdict": ("confidence", "profile", "offset_ns"),
    "Corrections": ("background_hz", "jitter_ns"),
    "Reading the file": ("columns", "unit", "curve"),
}


def field_id(name: Any, part: Any) -> dict[str, Any]:
    return {"measure-field": name, "part": part}


def texts_of(settings: Settings) -> Texts:
    def text(name: str, value: Any) -> str:
        if value is None or isinstance(value, str):
            return value or ""
        return f"{100 * value if name == 'confidence' else value:.12g}"

    values = {name: getattr(settings, name) for name in _FIELDS}
    return {
        name: [
            text(name, part)
            for part in ((value or (None, None)) if _FIELDS[name].pair else [value])
        ]
        for name, value in values.items()
    }


def typed_texts(ids: list[dict[str, Any]], values: list[str | None]) -> Texts:
    """The inputs' values, which Dash gives in the order of the page, by field."""
    typed: Texts = {}
    for input_id, value in zip(ids, values, strict=True):
        typed.setdefault(input_id["measure-field"], []).append(value or "")
    return typed


def changes(typed: Texts, before: Texts) -> dict[str, Any]:
    """The `Settings` fields that were edited. Others stay as another browser may have set them."""
    return {name: _value(name, texts) for name, texts in typed.items() if texts != before[name]}


def _value(name: str, texts: list[str]) -> Any:
    field = _FIELDS[name]
    if not any(text.strip() for text in texts):
        return getattr(Settings(), name)
    if field.kind is str:
        return texts[0]
    if not all(text.strip() for text in texts):
        raise InputError(f"{field.label}: fill in both A and B, or leave both empty.")
    numbers = [_number(field, text) for text in texts]
    if name == "confidence":
        percent = numbers[0] * 100 if numbers[0] < 1 else numbers[0]
        if not 50 < percent < 100:
            raise InputError(f"{field.label}: give a number between 50 and 100, such as 99.")
        return round(percent / 100, 12)
    return tuple(numbers) if field.pair else numbers[0]


def _number(field: _Field, text: str) -> float:
    plain = re.sub(r"[\s%]", "", text).replace("−", "-")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", plain):
        whole, decimal = plain.replace(",", ""), plain.replace(",", ".")
        raise InputError(
            f"{field.label}: {text} can be read in two ways. Type {whole} or {decimal}."
        )
    try:
        if field.kind is int:
            return int(plain)
        multiple = _MULTIPLES.get(plain[-1:], 1)
        return float((plain[:-1] if multiple > 1 else plain).replace(",", ".")) * multiple
    except ValueError:
        wanted = "a whole number" if field.kind is int else "a number, such as 12.5, 4e4 or 40k"
        raise InputError(f"{field.label} cannot be {text!r}. Type {wanted}.") from None


def form(settings: Settings, analysis: Analysis | None) -> list[html.Fieldset]:
    """The fields that apply. Without an analysis all do, as any of them may be the cause."""
    texts, found = texts_of(settings), _found(analysis)
    idle = _idle(analysis)
    choices = _choices(settings, analysis)
    shown = {
        title: [name for name in names if name not in idle or any(texts[name])]
        for title, names in _SECTIONS.items()
    }
    return [
        html.Fieldset(
            [html.Legend(title)]
            + [_inputs(name, texts[name], found.get(name), choices.get(name)) for name in names]
        )
        for title, names in shown.items()
        if names
    ]


def _inputs(name: str, texts: list[str], found: list[str] | None, choices: Any) -> html.Div:
    field, inputs = _FIELDS[name], []
    for part, text in enumerate(texts):
        lettered = re.sub(r"( \(|$)", rf" {'AB'[part]}\1", field.label, count=1)
        props: dict[str, Any] = {
            "id": field_id(name, part),
            "label": lettered if field.pair else field.label,
            "placeholder": found[part] if found else "",
        }
        if choices:
            inputs.append(dmc.Select(data=choices, value=text or None, **props))
        else:
            # Debounced, the text is sent along with Enter, and cannot arrive after it.
            inputs.append(dmc.TextInput(value=text, debounce=True, autoComplete="off", **props))
    return html.Div([*inputs, html.P(field.explanation)], className="pair" if field.pair else "")


def _idle(analysis: Analysis | None) -> set[str]:
    if analysis is None:
        return set()
    measurement = analysis.measurement
    if measurement.channels:
        return {"rates_hz", "duration_s", "columns", "unit", "curve"}
    single = measurement.step_count == 1 and not measurement.column_mode
    return {"channels", "window_ns", "bin_ns", *(("columns", "step_s") if single else ())}


def _choices(settings: Settings, analysis: Analysis | None) -> dict[str, Any]:
    automatic = [{"value": "", "label": "As the data say"}]
    choices: dict[str, Any] = {
        "profile": list(dict.fromkeys([*profile_names(), settings.profile])),
        "unit": automatic
        + [{"value": unit, "label": unit.replace("u", "µ")} for unit in get_args(DelayUnit)],
        "columns": [
            *automatic,
            {"value": "cumulative", "label": "Cumulative"},
            {"value": "separate", "label": "Separate"},
        ],
    }
    if analysis and analysis.measurement.channels:
        choices["channels"] = automatic + [
            {"value": str(channel.number), "label": f"{channel_name(channel)}: {channel.counts:,}"}
            for channel in analysis.measurement.channels
        ]
    return choices


def _found(analysis: Analysis | None) -> Texts:
    """What stands in for each empty field."""
    found = {"confidence": ["99"], "columns": ["As the data say"], "unit": ["As the data say"]}
    if analysis is None:
        return found
    measurement = analysis.measurement
    if rates_hz := mean_rates_hz(measurement):
        found["rates_hz"] = [f"{rate:.0f}" for rate in rates_hz]
    if measurement.durations_s is not None:
        found["duration_s"] = [f"{measurement.durations_s.sum():.6g}"]
    if analysis.offset_ns is not None:
        found["offset_ns"] = [f"{analysis.offset_ns:z.2f}, as found"]
    if measurement.detectors:
        labels = {channel.number: channel_name(channel) for channel in measurement.channels}
        found["channels"] = [labels.get(number, str(number)) for number in measurement.detectors]
        found["bin_ns"] = [significant(measurement.bin_ns)]
        found["window_ns"] = [significant(measurement.tau_ns[-1], 4)]
    return found
