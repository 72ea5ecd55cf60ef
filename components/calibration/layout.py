"""The frame of the Calibration page, which its callbacks fill."""

from typing import Any

import dash_mantine_components as dmc
from dash import dcc, html

from components.calibration.profile_dialog import profile_dialog
from components.dropzone import drop_zone, file_button, upload_store
from components.graph import graph
from components.job_panel import job_panel
from components.picker import data_dir_picker
from components.widgets import aria, card, page_header, term
from core.storage.profiles import MAX_NAME_LENGTH

_POLL_MS = 200


def calibration_layout(from_entry: str | None = None) -> html.Div:
    sources = [
        dmc.Select(
            id="calibration-library",
            placeholder="Add from the library",
            searchable=True,
            limit=100,
            nothingFoundMessage="Nothing to add",
            size="xs",
            w=200,
            **aria("Add from the library"),
        ),
        file_button("Add files"),
        file_button("Add a folder", folder=True),
        data_dir_picker("calibration-upload"),
    ]
    invitation = drop_zone(
        "Drop your lab's long measurements",
        "Ten or more continuous-wave g² files from one set-up, each long enough for a clear dip. "
        "They give its zero delay, its backgrounds and its lifetimes, which become a profile.",
    )
    return html.Div(
        [
            page_header("Calibration", "Fit the classifiers to your own set-up.", sources),
            job_panel("training"),
            html.Div(id="calibration-outcome"),
            html.Div(invitation, id="calibration-invitation", hidden=True),
            html.Div(_results(), id="calibration-results", className="stack", hidden=True),
            card(
                term("Profiles", "Choose one in Measure's settings, or as Benchmark's population."),
                html.Div(id="calibration-profiles", className="scrolling"),
                actions=html.Button("New profile", id="profile-new", className="button small"),
            ),
            profile_dialog(from_entry),
            upload_store("calibration-upload"),
            dcc.Store(id="calibration-ids", storage_type="session"),
            dcc.Store(id="calibration-given", storage_type="session"),
            *(dcc.Store(id=f"calibration-{name}") for name in ("drawn", "doomed", "changed")),
            dcc.Interval(id="calibration-poll", interval=_POLL_MS, n_intervals=0, max_intervals=0),
            dcc.ConfirmDialog(id="calibration-replace"),
            dcc.ConfirmDialog(id="calibration-confirm-delete"),
        ],
        className="stack",
    )


def _results() -> list[Any]:
    saving = [
        dmc.TextInput(
            id="calibration-name",
            label="Profile name",
            placeholder="hBN, 532 nm",
            inputProps={"maxLength": MAX_NAME_LENGTH},
            size="xs",
        ),
        html.Button("Save and train", id="calibration-save", className="button primary"),
    ]
    chooser = dmc.Select(
        id="calibration-shown",
        allowDeselect=False,
        searchable=True,
        size="xs",
        **aria("File shown"),
    )
    height = "clamp(205px, 27vh, 300px)"
    return [
        html.Div(id="calibration-findings"),
        html.Div(
            [
                html.Div(id="calibration-warnings", className="stack"),
                html.Div(saving, className="calibration-name"),
            ],
            className="card calibration-saving",
        ),
        html.Div(
            [
                card(
                    term(
                        "Measured and simulated, at the same counts",
                        "If the two rows look alike, the study describes this set-up.",
                    ),
                    graph("calibration-real", "The measured traces", height=height),
                    graph("calibration-simulated", "The simulated traces", height=height),
                    actions=chooser,
                ),
                card(
                    term("Labels and time scale", "Files in a grey band are too close to a line."),
                    graph("calibration-labels", "g²(0) against zero delay", height=height),
                    graph("calibration-mapping", "Seconds against iterations", height=height),
                ),
            ],
            className="calibration-plots",
        ),
        card(
            "Files",
            html.P(
                "Open a file to give its rates or duration. A removed file stays in the library.",
                className="muted note",
            ),
            html.Div(id="calibration-files", className="scrolling"),
            actions=html.Button("Remove all", id="calibration-clear", className="button small"),
        ),
    ]
