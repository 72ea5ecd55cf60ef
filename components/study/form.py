"""The form that sets up a study, and the way from its values to configurations."""

from typing import Any

import dash_mantine_components as dmc
from dash import html

from components.widgets import aria, card, term
from core.errors import InputError
from core.storage.profiles import PAPER, profile_names
from core.study.config import CHOICES, QUICK_DATASETS, StudyConfig
from core.study.parameters import LABELS, configure
from core.study.sweeps import SWEEPABLE, sweep

_EXPLANATIONS = {
    "protocol": "Physical simulates data as instruments give them. Published follows the authors.",
    "control": "No-dip removes the antibunching and keeps the labels, so only chance remains.",
    "profile": "Whose backgrounds, lifetimes and plateaus to simulate. Calibration adds your own.",
    "datasets": "How many emitters to simulate. The paper has 5,000.",
    "seed": "The same seed gives the same datasets.",
    "max_emitters": "The number of emitters in a spot is drawn evenly from 1 to this.",
    "count_level": "Uncorrelated pairs in a 0.1 ns bin at the last iteration.",
    "tau1_range_ns": "The range of the antibunching lifetime, which sets the width of the dip.",
    "tau2_range_ns": "The range of the bunching time. Other profiles than paper have a plateau.",
    "background": "The uncorrelated share of the light. Empty draws it from the profile's pools.",
    "jitter_ns": "The standard deviation of each photon's detection time.",
    "threshold": "One threshold for each iteration, or the last iteration's for all.",
    "smoothing": "Average LM's margin, its raw g²(0), or nothing (nor the MLP) over time.",
    "likelihood": "A Gaussian for each class and position in the chain, or one for each class.",
    "features": "Full resolution near the dip and coarse bins beyond, or even bins throughout.",
    "simulator": "Counts drawn about the exact curve, or every photon followed, far more slowly.",
}
_STEPS = {"datasets": 500, "count_level": 10, "background": 0.05, "jitter_ns": 0.05}
_RANGES = ("tau1_range_ns", "tau2_range_ns")
_COMMON: dict[str, Any] = {"size": "xs", "persistence": True, "persistence_type": "session"}

FIELDS = (*LABELS, *(f"{name}-high" for name in _RANGES), "sweep", "values")


def field_id(name: str) -> str:
    return f"study-field-{name}"


def study_form() -> html.Section:
    ablations = [*map(_choice, ("threshold", "smoothing", "likelihood", "features", "simulator"))]
    sweeping = [
        dmc.Select(
            id=field_id("sweep"),
            label=term("Sweep", "Run one study for each of several values of one parameter."),
            data=[{"value": name, "label": LABELS[name]} for name in SWEEPABLE],
            placeholder="Nothing",
            clearable=True,
            clearButtonProps=aria("No sweep"),
            **_COMMON,
        ),
        dmc.TextInput(
            id=field_id("values"),
            label=term("Values", "With commas between them. Empty takes all of a switch's."),
            placeholder="15, 30, 60",
            **_COMMON,
        ),
    ]
    population = [
        _choice("protocol"),
        _choice("control"),
        html.Div(_select("profile", profile_names(), PAPER.name), className="wide"),
        *map(_number, ("datasets", "seed", "max_emitters", "count_level")),
        *(end for name in _RANGES for end in _range(name)),
        *map(_number, ("background", "jitter_ns")),
        *sweeping,
    ]
    buttons = [
        html.Button("Run", id="study-run", className="button primary"),
        html.Button(
            "Quick preset",
            id="study-quick",
            className="button",
            title=f"The paper's population with {QUICK_DATASETS} datasets",
        ),
    ]
    return card(
        "New study",
        html.Div(population, className="study-fields"),
        html.Details([html.Summary("Ablations"), html.Div(ablations, className="study-fields")]),
        html.Div(buttons, className="study-buttons"),
        html.Div(id="study-refusal"),
        className="study-form",
    )


def configs_from(form: dict[str, Any]) -> list[StudyConfig]:
    """The one study that the form describes, or the points of its sweep."""
    values = {name: form[name] for name in LABELS}
    values |= {name: (form[name], form[f"{name}-high"]) for name in _RANGES}
    if values["background"] == "":
        values["background"] = None
    try:
        base = configure(**values)
        return sweep(base, form["sweep"], form["values"] or "") if form["sweep"] else [base]
    except InputError as error:
        name, _, rest = str(error).partition(" ")
        rest = rest.replace("cannot be ''", "cannot be empty")
        raise InputError(f"{LABELS.get(name, name)} {rest}") from error


def _label(name: str, text: str | None = None) -> html.Span:
    return term(text or LABELS[name], _EXPLANATIONS[name])


def _select(name: str, choices: Any, value: str) -> dmc.Select:
    return dmc.Select(
        id=field_id(name),
        label=_label(name),
        data=choices,
        value=value,
        allowDeselect=False,
        **_COMMON,
    )


def _choice(name: str) -> dmc.Select:
    return _select(name, CHOICES[name], getattr(StudyConfig, name))


def _number(name: str) -> dmc.NumberInput:
    default = getattr(StudyConfig, name)
    return dmc.NumberInput(
        id=field_id(name),
        label=_label(name),
        value="" if default is None else default,
        placeholder="Profile's" if default is None else "",
        step=_STEPS.get(name, 1),
        allowedDecimalSeparators=[".", ","] if isinstance(default, float | None) else ["."],
        **_COMMON,
    )


def _range(name: str) -> list[dmc.NumberInput]:
    symbol = LABELS[name].split()[0]
    low, high = getattr(StudyConfig, name)
    return [
        dmc.NumberInput(
            id=field_id(field),
            label=_label(name, f"{symbol} {word} (ns)"),
            value=end,
            step=0.5,
            **_COMMON,
        )
        for field, word, end in ((name, "from", low), (f"{name}-high", "to", high))
    ]
