"""The findings of a calibration, its files, and the saved profiles."""

from typing import Any

import dash_mantine_components as dmc
from dash import dcc, html

from components.measure.wording import typeset
from components.widgets import aria, notice, term
from core.calibration.emitters import MOST_EMITTERS, Emitter
from core.calibration.lab import NO_SINGLES, Calibration, range_text
from core.calibration.survey import Survey
from core.errors import InputError
from core.settings import SETTINGS
from core.storage.profiles import SHIPPED, default_profile, load_profile, profile_names

_EXPLANATIONS = {
    "Zero delay": "Where the dip lies on the files' delay axis, owing to cables and detectors.",
    "Single backgrounds": "The uncorrelated share of the light, from g²(0) = 1 − (1 − f)².",
    "Multi backgrounds": "The uncorrelated share of the light, from g²(0) = 1 − (1 − f)²/N.",
    "Background": "The uncorrelated share f of the light, from g²(0) = 1 − (1 − f)²/N.",
    "Lifetime": "τ₁, the time over which g² rises from the bottom of the dip.",
    "Plateau": "g² beside the dip: 1 plus the bunching.",
    "One iteration": "The time in which a typical file gathers a simulated iteration's counts.",
    "g²(0)": "The fitted value at zero delay, from the whole measurement.",
    "Label": "N = 1 below g²(0) = 0.5, N = 2 below 2/3, else 3; none within 0.05 of a line.",
    "Your label": "Overrules the label, if you know the number of emitters by other means.",
    "Settings": "What a measurement gets when this profile is chosen for it.",
}
_LABELS = {str(count): f"N = {count}" for count in range(1, MOST_EMITTERS + 1)} | {"0": "Leave out"}


def findings(calibration: Calibration) -> html.Dl:
    fitted, seconds = len(calibration.fitted), calibration.seconds_per_iteration
    located = sum(emitter.offset_ns is not None for emitter in calibration.emitters)
    basis = {
        "Single backgrounds": _files(len(calibration.single_backgrounds)),
        "Multi backgrounds": _files(len(calibration.multi_backgrounds)),
        "One iteration": f"middle half {seconds[0]:.2g} to {seconds[2]:.2g} s" if seconds else "",
        "Zero delay": "" if calibration.offset_ns is None else f"{fitted} of {located} files agree",
    }
    tiles = [
        html.Div(
            [
                html.Dt(_explained(heading)),
                html.Dd(value, className="finding"),
                html.Dd(basis.get(heading, _files(fitted)), className="muted note"),
            ],
            className="card",
        )
        for heading, value in calibration.findings.items()
    ]
    return html.Dl(tiles, className="findings")


def remarks(found: Survey) -> list[html.Div]:
    calibration = found.calibration
    if found.waiting:
        total = len(found.entries) + found.waiting
        return [notice(f"Fitting the files: {len(found.entries)} of {total} are done.")]
    if not calibration.single_backgrounds:
        return [notice(NO_SINGLES, "error")]
    ready = notice("The files agree, and there are enough of them for a profile.")
    return [notice(sentence, "warning") for sentence in calibration.warnings] or [ready]


def files_table(found: Survey) -> html.Table:
    rows = []
    for entry, emitter in zip(found.entries, found.calibration.emitters, strict=True):
        remove = html.Button(
            "Remove",
            id={"calibration-remove": entry.id},
            className="button small",
            **aria(f"Remove {entry.name} from the calibration"),
        )
        link = dcc.Link(entry.name, href=f"/?id={entry.id}", title="Open on Measure")
        rows.append(
            [link, *_numbers(emitter), _label(emitter), _chooser(entry.id, emitter), remove]
        )
    return _table(
        ("File", "Zero delay", "g²(0)", "Lifetime", "Plateau", "Background", "Label", "Your label"),
        rows,
    )


def profiles_table() -> html.Table:
    def button(text: str, role: str, name: str, said: str) -> html.Button:
        return html.Button(text, id={role: name}, className="button small", **aria(said))

    rows, default = [], default_profile()
    for name in profile_names():
        actions: list[Any] = [
            html.Span("Default", className="badge", title="New measurements start with it.")
            if name == default
            else button("Make default", "profile-make-default", name, f"Make {name} the default")
        ]
        if name not in SHIPPED:
            actions += [
                button("Settings", "profile-edit", name, f"Settings of the profile {name}"),
                button("Delete", "calibration-delete", name, f"Delete the profile {name}"),
            ]
        rows.append([html.Strong(name), *_profile_cells(name), html.Div(actions, className="row")])
    headings = ("Name", "Zero delay", "Lifetime", "Plateau", "Single backgrounds", "One iteration")
    return _table((*headings, "Settings"), rows)


def _profile_cells(name: str) -> list[Any]:
    try:
        profile = load_profile(name)
    except InputError as error:
        return [html.Td(notice(str(error), "error"), colSpan=6)]
    return [
        _number(profile.offset_ns, "{:.2f} ns"),
        range_text(profile.tau1_range_ns, " ns"),
        range_text(profile.plateau_range),
        range_text(profile.single_backgrounds) if profile.single_backgrounds else "–",
        _number(profile.seconds_per_iteration, "{:.2g} s"),
        "; ".join(
            f"{SETTINGS[field].label} {', '.join(SETTINGS[field].texts(value))}"
            for field, value in profile.settings
        )
        or "–",
    ]


def _numbers(emitter: Emitter) -> list[str]:
    return [
        _number(emitter.offset_ns, "{:.2f} ns"),
        _number(emitter.g2_zero, "{:.3f}"),
        _number(emitter.tau1_ns, "{:.2f} ns"),
        _number(emitter.plateau, "{:.2f}"),
        _number(emitter.background, "{:.3f}"),
    ]


def _label(emitter: Emitter) -> html.Span:
    if emitter.excluded:
        badge = html.Span("Excluded", className="badge")
        return html.Span([badge, " ", typeset(emitter.excluded)], className="wrapping")
    verdict = "single" if emitter.emitter_count == 1 else "multi"
    return html.Span(f"N = {emitter.emitter_count}", className=f"badge verdict-{verdict}")


def _chooser(entry_id: str, emitter: Emitter) -> dmc.Select | None:
    if emitter.tau1_ns is None and emitter.given_count is None:
        return None
    return dmc.Select(
        id={"calibration-label": entry_id},
        data=[{"value": value, "label": label} for value, label in _LABELS.items()],
        value=None if emitter.given_count is None else str(emitter.given_count),
        placeholder="As fitted",
        clearable=True,
        size="xs",
        w=120,
        **aria(f"Your label for {emitter.name}"),
    )


def _number(value: float | None, layout: str) -> str:
    return "–" if value is None else layout.format(value)


def _files(count: int) -> str:
    return f"from {count} file{'' if count == 1 else 's'}"


def _explained(heading: str) -> Any:
    return term(heading, _EXPLANATIONS[heading]) if heading in _EXPLANATIONS else heading


def _table(headings: tuple[str, ...], rows: list[list[Any]]) -> html.Table:
    """The last column, which has no heading, holds each row's button."""
    head = html.Tr([*(html.Th(_explained(heading)) for heading in headings), html.Td()])
    body = [html.Tr([c if isinstance(c, html.Td) else html.Td(c) for c in row]) for row in rows]
    return html.Table([html.Thead(head), html.Tbody(body)], className="data-table with-buttons")
