"""The Measure page before a measurement is open."""

from functools import cache
from typing import Any
from urllib.parse import quote, urlencode

import numpy as np
from dash import dcc, html

from components.context import workspace
from components.dropzone import drop_zone
from components.graph import graph
from components.measure.bench_bar import command_button
from components.measure.connecting import dialog
from components.measure.thumbnail import thumbnail
from components.measure.wording import typeset
from components.picker import data_dir_picker
from components.widgets import card, icon
from core.library.entry import Entry
from core.live.freshness import is_fresh
from core.simulation.examples import EXAMPLES

_MOST_RECENT = 8
_HINT = (
    "A g² histogram from a Time Tagger, PicoQuant or Qudi set-up, a plain table, or raw time tags. "
    "You get a verdict, and the moment at which you could have stopped measuring."
)
_LIVE_HINT = "Spot after spot, with exact rates. The simulated bench needs no hardware."


def address(entry_id: str, **query: Any) -> str:
    """The URL that opens a library entry."""
    return "/?" + urlencode({"id": entry_id, **query})


def welcome(store_id: str, connecting: bool = False) -> list[Any]:
    examples = [
        html.Button(
            [
                html.Img(src=_thumbnail(key), alt=""),
                html.Strong(example.label),
                html.Span(typeset(example.description), className="muted"),
            ],
            id={"measure-example": key},
            className="example",
        )
        for key, example in EXAMPLES.items()
    ]
    live = [command_button([icon("play"), "Simulated bench"], "simulate"), *dialog(connecting)]
    return [
        drop_zone("Drop a measurement here", _HINT, data_dir_picker(store_id)),
        card(
            ["Or measure live", html.Span(_LIVE_HINT, className="muted")],
            actions=live,
            className="live-ways",
        ),
        card("Or try a simulated example", html.Div(examples, className="examples")),
        _recent(),
        # This loads Plotly while the user looks for a file.
        html.Div(graph("measure-preload", ""), hidden=True),
    ]


def _recent() -> html.Section | None:
    entries = sorted(workspace().library.entries(), key=lambda entry: -entry.updated_at)
    links = [
        dcc.Link(
            [
                icon("file"),
                html.Span(entry.name),
                html.Small(_sample_of(entry)),
                live_badge() if is_fresh(entry) else None,
            ],
            href=address(entry.id),
            className="picker-row",
        )
        for entry in entries[:_MOST_RECENT]
    ]
    if not links:
        return None
    everything = dcc.Link(f"All {len(entries):,} in the library", href="/screening")
    return card("Recent", html.Div(links, className="recent"), actions=everything)


def _sample_of(entry: Entry) -> str | None:
    """Every sample has its Spot 1. A file's name may have the sample in it already."""
    return None if entry.name.startswith(f"{entry.sample}/") else entry.sample


def live_badge() -> html.Span:
    return html.Span("Live", className="badge is-live", title="New counts update this page.")


@cache
def _thumbnail(key: str) -> str:
    """The middle of an example's own histogram, as a small image."""
    example = EXAMPLES[key]
    measurement = example.measurement()
    reach_ns = 2.5 * (example.source.period_ns or 2.4 * example.source.tau1_ns)
    edges_ns = example.setup.offset_ns + np.linspace(-reach_ns, reach_ns, 82)
    running = np.asarray(measurement.increments).sum(axis=0).cumsum()
    counts = np.diff(np.interp(edges_ns - measurement.bin_ns / 2, measurement.tau_ns, running))
    return "data:image/svg+xml," + quote(thumbnail(counts))
