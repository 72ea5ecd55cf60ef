"""The dialog for the name, sample, position and power of the ticked rows."""

from collections.abc import Mapping, Sequence
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, callback, dcc, html, set_props

from components.context import workspace
from components.screening.dialogs import CHOSEN, Chosen, buttons, counted, dialog, present_entries
from components.widgets import clicked, notice
from core.errors import InputError
from core.library.details import Details
from core.library.entry import Entry
from core.support.quantities import Quantity

_LABELS = {"name": "Name", "sample": "Sample", "x": "x (µm)", "y": "y (µm)", "power": "Power (µW)"}
_LENGTH_UM = Quantity("a length, such as 12.5 or 800 nm", {"nm": 1e-3, "um": 1, "μm": 1, "mm": 1e3})
_POWER_UW = Quantity("a power, such as 80 or 1.2 mW", {"nw": 1e-3, "uw": 1, "μw": 1, "mw": 1e3})


def _field_id(field: str) -> str:
    return f"screening-details-{field}"


def details_dialog() -> dmc.Modal:
    def text(field: str, **props: Any) -> dmc.TextInput:
        return dmc.TextInput(id=_field_id(field), label=_LABELS[field], **props)

    sample = dmc.Autocomplete(
        id=_field_id("sample"),
        label=_LABELS["sample"],
        description="Measurements learn from the earlier ones of their sample.",
    )
    return dialog(
        "details",
        "",
        dcc.Store(id="screening-details-target"),
        text("name", description="Leave it empty for the file's own."),
        sample,
        dmc.Group([text("x"), text("y"), text("power")], grow=True, gap="xs"),
        html.Div(id="screening-details-message"),
        buttons("details", "Apply"),
    )


def texts_of(entry: Entry) -> dict[str, str]:
    numbers = (*(entry.position_um or (None, None)), entry.power_uw)
    texts = ("" if number is None else f"{number:.12g}" for number in numbers)
    return dict(zip(_LABELS, (entry.name, entry.sample or "", *texts), strict=True))


def edited(typed: Mapping[str, str], before: Mapping[str, str], entry: Entry) -> Details:
    """The details that change for one entry. Fields that were not touched keep its own values."""
    changed = {field: text for field, text in typed.items() if text != before[field]}
    texts, details = texts_of(entry) | changed, Details()

    def number(field: str, quantity: Quantity) -> float | None:
        try:
            return quantity.read(texts[field]) if texts[field].strip() else None
        except InputError as error:
            raise InputError(f"{_LABELS[field]}: {error}") from error

    if "name" in changed:
        details["name"] = texts["name"]
    if "sample" in changed:
        details["sample"] = texts["sample"]
    if "power" in changed:
        details["power_uw"] = number("power", _POWER_UW)
    if changed.keys() & {"x", "y"}:
        x_um, y_um = number("x", _LENGTH_UM), number("y", _LENGTH_UM)
        if (x_um is None) != (y_um is None):
            raise InputError("A position needs x and y. Fill in both, or empty both.")
        details["position_um"] = None if x_um is None or y_um is None else (x_um, y_um)
    return details


@callback(Input("screening-details", "n_clicks"), CHOSEN, prevent_initial_call=True)
def open_details(_clicks: int, chosen: Chosen) -> None:
    clicked()
    entries, common = present_entries(chosen["selected"]), {}
    every = [texts_of(entry) for entry in entries]
    samples = {entry.sample for entry in workspace().library.entries() if entry.sample}
    more: dict[str, dict[str, Any]] = {
        "name": {"display": "block" if len(entries) == 1 else "none"},
        "sample": {"data": sorted(samples, key=str.casefold)},
    }
    for field in _LABELS:
        differs = len({texts[field] for texts in every}) > 1
        common[field] = "" if differs else every[0][field]
        shown = {"value": common[field], "placeholder": "They differ" * differs}
        set_props(_field_id(field), shown | more.get(field, {}))
    target = {"ids": [entry.id for entry in entries], "texts": common}
    set_props("screening-details-target", {"data": target})
    set_props("screening-details-message", {"children": None})
    title = f"Details of {counted(len(entries))}"
    set_props("screening-details-dialog", {"opened": True, "title": title})


@callback(
    Output("screening-details-message", "children"),
    Input("screening-details-confirm", "n_clicks"),
    State("screening-details-target", "data"),
    [State(_field_id(field), "value") for field in _LABELS],
    prevent_initial_call=True,
)
def apply_details(_clicks: int, target: dict[str, Any], *values: str | None) -> Any:
    clicked()
    typed = {field: value or "" for field, value in zip(_LABELS, values, strict=True)}
    try:
        _describe(present_entries(target["ids"]), typed, target["texts"])
    except InputError as error:
        return notice(str(error), "error")
    set_props("screening-details-dialog", {"opened": False})
    return None


def _describe(entries: Sequence[Entry], typed: dict[str, str], before: dict[str, str]) -> None:
    library = workspace().library
    with library.transaction():
        # Not in the table's order, which would have a new sample learn from its singles first.
        for entry in sorted(entries, key=lambda entry: entry.turn):
            library.describe(entry.id, **edited(typed, before, entry))
