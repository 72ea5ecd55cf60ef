"""The list of finished studies, and several of them side by side."""

import time
from collections.abc import Sequence
from html import escape
from typing import Any

import dash_mantine_components as dmc
import numpy as np
from dash import html

from components.graph import Figure, blank_figure, figure
from components.study.axes import (
    GUIDE,
    ROOM_FOR_LEGEND,
    error_bars,
    method_line,
    on_panel,
    panels,
)
from components.theme import METHOD_COLOURS, STUDY_LABELS
from components.widgets import method_name
from core.study.config import StudyConfig
from core.study.finished import Listing
from core.study.metrics import METRICS, Confusion, wilson
from core.study.parameters import LABELS, describe, differing, value_text

Outcomes = dict[StudyConfig, dict[str, Confusion]]


def listing_table(listings: Sequence[Listing]) -> html.Table:
    """It goes inside a `CheckboxGroup`, whose value is then the keys of the ticked studies."""
    head = [
        html.Th("Study"),
        html.Th("Finished"),
        *(html.Th(method_name(m, in_study=True)) for m in STUDY_LABELS),
    ]
    rows = []
    for listing in listings:
        errors = (listing.final_errors.get(method) for method in STUDY_LABELS)
        tick = dmc.Checkbox(value=listing.config.key, label=describe(listing.config), size="xs")
        cells = [tick, time.strftime("%Y-%m-%d %H:%M", time.localtime(listing.finished_at))]
        cells += ["–" if error is None else f"{error:.4f}" for error in errors]
        rows.append(html.Tr([html.Td(cell) for cell in cells]))
    return html.Table([html.Thead(html.Tr(head)), html.Tbody(rows)], className="data-table")


def comparison_figure(outcomes: Outcomes, methods: Sequence[str], point: int) -> Figure:
    """The rates at one iteration, against whatever differs between the studies."""
    if not outcomes:
        return blank_figure("Tick studies below to compare them, or run a sweep.")
    positions, x_axis = _positions(list(outcomes))
    numeric = x_axis["type"] != "category"
    traces = []
    for panel, metric in enumerate(METRICS):
        for method in methods:
            having = [config for config in positions if method in outcomes[config]]
            rates = [outcomes[config][method].rate(metric) for config in having]
            trials = np.array([rate.trials[point] for rate in rates])
            rate = wilson(np.array([rate.value[point] for rate in rates]) * trials, trials)
            line = method_line(
                method,
                [positions[config] for config in having],
                rate.value.tolist(),
                mode="lines+markers" if numeric else "markers",
                error_y=error_bars(rate, METHOD_COLOURS[method]),
                showlegend=not panel,
                offsetgroup=method,
                **on_panel(panel),
            )
            line["marker"]["symbol"] = list(STUDY_LABELS).index(method)
            traces.append(line)
    return figure(
        traces,
        **panels(x_axis, [{"title": {"text": metric.capitalize()}} for metric in METRICS]),
        scattermode="overlay" if numeric else "group",
        scattergap=0.5,
        shapes=_chance_line(list(outcomes)),
        margin=ROOM_FOR_LEGEND,
    )


def _chance_line(configs: list[StudyConfig]) -> list[dict[str, Any]]:
    """Under the control, the precision of a guess: the share of singles."""
    shares = {1 / config.max_emitters for config in configs if config.control == "no-dip"}
    across = {"type": "line", "xref": "x2 domain", "x0": 0, "x1": 1, "yref": "y2", "line": GUIDE}
    return [across | {"y0": y, "y1": y, "name": "Chance", "showlegend": True} for y in shares]


def _positions(configs: list[StudyConfig]) -> tuple[dict[StudyConfig, Any], dict[str, Any]]:
    """Where each study lies on the x axis, and that axis."""
    names = differing(configs) or ["protocol"]
    values = {config: np.unique(getattr(config, names[0]) or 0) for config in configs}
    is_number = all(v.size == 1 and v.dtype.kind in "if" for v in values.values())
    is_given = all(getattr(config, names[0]) is not None for config in configs)
    title = {"text": " / ".join(LABELS[name] for name in names)}
    if len(names) == 1 and is_number and is_given and names != ["seed"]:
        positions = {
            config: values[config].item() for config in sorted(configs, key=values.__getitem__)
        }
        ticks = list(positions.values())
        kind = "log" if ticks[0] > 0 and ticks[-1] >= 8 * ticks[0] else "linear"
        return positions, {"title": title, "type": kind, "tickvals": ticks}
    # Plotly reads tags in a label, and a profile's name is the user's text.
    labels = ["<br>".join(escape(value_text(c, name)) for name in names) for c in configs]
    # Two studies of a profile that was calibrated again differ in nothing that has a name.
    labels = [
        f"{text} ({i + 1})" if labels.count(text) > 1 else text for i, text in enumerate(labels)
    ]
    return dict(zip(configs, labels, strict=True)), {"title": title, "type": "category"}
