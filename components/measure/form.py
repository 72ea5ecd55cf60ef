"""The settings of one measurement: the fields that apply to it, and what was typed in them."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, get_args

import dash_mantine_components as dmc
from dash import html

from components.measure.wording import channel_name, significant, typeset
from core.errors import InputError
from core.results import Analysis
from core.screening.summary import known_rates_hz
from core.settings import SETTINGS, Settings
from core.storage.profiles import profile_names
from core.support.quantities import SHARE
from core.support.setting import Section, Setting

# What a form holds: the text of each input, by field. A pair has two.
Texts = dict[str, list[str]]

_AUTOMATIC = "As the data say"


def field_id(name: Any, part: Any) -> dict[str, Any]:
    return {"measure-field": name, "part": part}


def texts_of(settings: Settings) -> Texts:
    return {name: setting.texts(getattr(settings, name)) for name, setting in SETTINGS.items()}


def typed_texts(
    ids: list[dict[str, Any]], values: list[str | None], key: str = "measure-field"
) -> Texts:
    """The inputs' values, which Dash gives in the order of the page, by field."""
    typed: Texts = {}
    for input_id, value in zip(ids, values, strict=True):
        typed.setdefault(input_id[key], []).append(value or "")
    return typed


def changes(typed: Texts, before: Texts) -> dict[str, Any]:
    """The `Settings` fields that were edited. Others stay as another browser may have set them."""
    return {name: _value(name, texts) for name, texts in typed.items() if texts != before[name]}


def _value(name: str, texts: list[str]) -> Any:
    setting = SETTINGS[name]
    if not any(text.strip() for text in texts):
        return getattr(Settings(), name)
    if not all(text.strip() for text in texts):
        raise InputError(f"{setting.title}: fill in both A and B, or leave both empty.")
    value = setting.read(texts)
    if setting.kind is SHARE and value >= 1 and "%" not in texts[0]:
        value = setting.read([f"{texts[0]}%"])  # the field shows per cent, so 99 means 99%
    return setting.checked(value)


def form(settings: Settings, analysis: Analysis | None) -> list[html.Fieldset]:
    """The fields that apply. Without an analysis all do, as any of them may be the cause."""
    texts, usual, found = texts_of(settings), texts_of(Settings()), _found(analysis)
    sections: dict[str, list[html.Div]] = {title: [] for title in get_args(Section)}
    # Pairs take a whole line, and would leave gaps among the others.
    for name, setting in sorted(SETTINGS.items(), key=lambda each: not each[1].pair):
        applies = analysis is None or setting.applies_to(analysis.measurement)
        if applies or texts[name] != usual[name]:
            choices = _choices(name, settings, analysis)
            inputs = _inputs(name, texts[name], found.get(name, usual[name]), choices)
            sections[setting.section].append(inputs)
    return [html.Fieldset([html.Legend(title), *rows]) for title, rows in sections.items() if rows]


def fields(names: Iterable[str], settings: Settings) -> list[html.Div]:
    """Just these fields, each of which is typed in."""
    texts, usual = texts_of(settings), texts_of(Settings())
    return [_inputs(name, texts[name], usual[name], None) for name in names]


def labels(setting: Setting) -> list[str]:
    """One for each input."""
    if not setting.pair:
        return [setting.label]
    return [re.sub(r"( \(|$)", rf" {letter}\1", setting.label, count=1) for letter in "AB"]


def _inputs(name: str, texts: list[str], found: list[str], choices: Any) -> html.Div:
    setting, inputs = SETTINGS[name], []
    for part, (text, label) in enumerate(zip(texts, labels(setting), strict=True)):
        props: dict[str, Any] = {"id": field_id(name, part), "label": label}
        if choices:
            hint = found[part] or _AUTOMATIC
            inputs.append(dmc.Select(data=choices, value=text or None, placeholder=hint, **props))
        else:
            # Debounced, the text is sent along with Enter, and cannot arrive after it.
            props |= {"placeholder": found[part], "debounce": True, "autoComplete": "off"}
            inputs.append(dmc.TextInput(value=text, **props))
    explanation = html.P(typeset(setting.explanation))
    return html.Div([*inputs, explanation], className="pair" if setting.pair else "")


def _choices(name: str, settings: Settings, analysis: Analysis | None) -> list[dict[str, str]]:
    """What a field offers. Nothing, if it is typed in."""
    kind, offered = SETTINGS[name].kind, {}
    if isinstance(kind, Mapping):
        offered = dict(kind)
    elif name == "profile":
        offered = {profile: profile for profile in (*profile_names(), settings.profile)}
    elif name == "channels" and analysis:
        offered = {
            str(channel.number): f"{channel_name(channel)}: {channel.counts:,}"
            for channel in analysis.measurement.channels
        }
    if offered and getattr(Settings(), name) is None:
        offered = {"": _AUTOMATIC} | offered
    return [{"value": value, "label": label} for value, label in offered.items()]


def _found(analysis: Analysis | None) -> Texts:
    """What stands in for each empty field."""
    found: Texts = {}
    if analysis is None:
        return found
    measurement = analysis.measurement
    if (rates_hz := known_rates_hz(measurement)) is not None:
        found["rates_hz"] = [f"{rate:.0f}" for rate in rates_hz]
    if measurement.durations_s is not None:
        found["duration_s"] = [f"{measurement.durations_s.sum():.6g}"]
    if analysis.offset_ns is not None:
        found["offset_ns"] = [f"{analysis.offset_ns:z.2f}, as found"]
    if measurement.detectors:
        names = {channel.number: channel_name(channel) for channel in measurement.channels}
        found["channels"] = [names.get(number, str(number)) for number in measurement.detectors]
        found["bin_ns"] = [significant(measurement.bin_ns)]
        found["window_ns"] = [significant(measurement.tau_ns[-1], 4)]
    return found
