"""The foot of the headline, which asks for what would settle the verdict.

Its inputs are made once, with the page, and only shown or hidden afterwards. So neither the player
nor a live update can take away what is being typed. It follows the last step, as a setting applies
to the whole measurement.
"""

from dataclasses import dataclass
from typing import Any

import dash_mantine_components as dmc
from dash import html

from components.measure import form, wording
from components.widgets import aria
from core.readers.meaning.notes import noted_settings
from core.results import Analysis
from core.screening.needs import can_vouch, settling_fields
from core.settings import SETTINGS

NO_SLOW_BUNCHING = "This sample does not bunch slowly"

# Each field that can be asked for, in their order, with what shows while it has no value.
_HINTS = {
    "rates_hz": "125 kcps",
    "duration_s": "5 min",
    "step_s": "10 s",
    "rates_error": "2%",
    "offset_ns": "18.1",
    "window_ns": "2 µs",
    "bin_ns": "50 ps",
}


@dataclass(frozen=True)
class Offer:
    """Settings that one click makes."""

    label: str
    changes: dict[str, Any]


def input_id(name: Any, part: Any) -> dict[str, Any]:
    return {"measure-asked": name, "part": part}


def group_id(name: Any) -> dict[str, Any]:
    return {"measure-asked-group": name}


def panel() -> html.Div:
    def group(name: str) -> html.Div:
        inputs = [
            dmc.TextInput(
                id=input_id(name, part),
                label=label,
                value="",
                placeholder=" ",  # the style sheet tells an empty input by its placeholder
                debounce=True,
                autoComplete="off",
                size="xs",
            )
            for part, label in enumerate(form.labels(SETTINGS[name]))
        ]
        return html.Div(inputs, id=group_id(name), className="asked")

    children = [
        *map(group, _HINTS),
        html.Button("Use these", id="measure-ask-apply", className="button primary"),
        html.Div(id="measure-offers"),
        html.Div(id="measure-ask-message"),
    ]
    return html.Div(children, id="measure-ask", role="group", **aria("What would settle it"))


def group_classes(analysis: Analysis) -> list[str]:
    wanted = settling_fields(analysis)
    return ["asked wanted" if name in wanted else "asked" for name in _HINTS]


def placeholders(analysis: Analysis) -> list[str]:
    """For each input, the value that is set, which may be the slip, or else an example."""
    texts = form.texts_of(analysis.settings)
    return [
        f"now {text}" if text else f"e.g. {hint}"
        for name, hint in _HINTS.items()
        for text in texts[name]
    ]


def offers(analysis: Analysis) -> list[Offer]:
    final, settings, found = analysis.final, analysis.settings, []
    if noted := _noted(analysis):
        said = "; ".join(_in_words(name, value) for name, value in noted.items())
        found.append(Offer(f"Use the file's notes: {said}", noted))
    if final.withheld and settings.rates_hz and "Are the rates in kcps" in final.reason:
        meant_hz = tuple(1e3 * rate for rate in settings.rates_hz)
        found.append(Offer(f"Use {_in_words('rates_hz', meant_hz)}", {"rates_hz": meant_hz}))
    if final.withheld:
        given = [name for name in _HINTS if getattr(settings, name) is not None]
        if typed := [name for name in given if name in settling_fields(analysis)]:
            titles = wording.listed([SETTINGS[name].title.lower() for name in typed])
            found.append(Offer(f"Forget the {titles}", dict.fromkeys(typed)))
    if can_vouch(analysis):
        found.append(Offer(NO_SLOW_BUNCHING, {"slow_bunching": "none"}))
    return found


def offer_buttons(analysis: Analysis) -> list[html.Button]:
    return [
        html.Button(offer.label, id={"measure-offer": offer.label}, className="button")
        for offer in offers(analysis)
    ]


def _noted(analysis: Analysis) -> dict[str, Any]:
    """What the header's notes state and is otherwise unknown, or was typed and looks wrong."""
    measurement, settings = analysis.measurement, vars(analysis.settings)
    known = {"rates_hz": measurement.rates_hz, "duration_s": measurement.durations_s}
    noted = {
        name: value
        for name, value in noted_settings(measurement.header_text).items()
        if known.get(name, settings[name]) is None
        or (analysis.final.withheld and settings[name] not in (None, value))
    }
    if measurement.rates_hz is None and "rates_hz" not in noted:
        noted.pop("background_hz", None)  # it is a share of the rates
    return noted


def _in_words(name: str, value: Any) -> str:
    if name == "duration_s":
        return f"{wording.significant(value, 6)} s" if value % 60 else wording.duration(value)
    first, second = (wording.significant(rate / 1e3, 4) for rate in value)
    return f"{'background ' * (name == 'background_hz')}{first} and {second} kcps"
