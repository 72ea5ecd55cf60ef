"""The question about a file that can be read in several ways."""

from contextlib import suppress
from dataclasses import replace
from urllib.parse import urlencode

import numpy as np
from dash import html
from flask import Blueprint, Response, request

from components.context import workspace
from components.measure.thumbnail import thumbnail
from components.measure.wording import typeset
from components.widgets import aria, card
from core.errors import AmbiguousFileError, InputError

routes = Blueprint("question", __name__, url_prefix="/_g2/measure")

_THUMBNAIL_POINTS = 160


def question_card(question: AmbiguousFileError, entry_id: str) -> html.Section:
    of_curves = question.setting == "curve"

    def picture(curve: object) -> html.Img | None:
        query = urlencode({"id": entry_id, "curve": curve})
        return html.Img(src=f"/_g2/measure/thumbnail?{query}", alt="") if of_curves else None

    choices = [
        html.Button([picture(value), label], id={"measure-answer": label}, className="button")
        for label, value in question.choices.items()
    ]
    everything = html.Button(
        f"Open all {len(choices)}, each as a measurement",
        id={"measure-all-curves": 0},
        className="button",
    )
    preview = html.Pre(question.preview, className="excerpt", tabIndex=0, **aria("The file"))
    return card(
        typeset(question.question),
        html.Div(choices, className="answers"),
        everything if of_curves else None,
        preview if question.preview else None,
        className="problem",
    )


@routes.get("/thumbnail")
def curve_thumbnail() -> Response:
    """One of a file's curves. It is blank if that curve is no measurement."""
    heights = np.zeros(0)
    with suppress(InputError):
        entry = workspace().library.get(request.args.get("id", ""))
        settings = replace(entry.settings, curve=request.args.get("curve", type=int))
        found = workspace().loader.latest_save(replace(entry, settings=settings), touch=False)
        values = found.normalised if found.increments is None else found.increments.sum(axis=0)
        filled = np.trim_zeros(np.asarray(values))
        parts = np.array_split(filled, min(_THUMBNAIL_POINTS, filled.size) or 1)
        heights = np.array([part.mean() for part in parts if part.size])
    return Response(thumbnail(heights), mimetype="image/svg+xml")
