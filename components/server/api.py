"""The HTTP routes for a lab's own script. docs/http.md describes them."""

import dataclasses
import math
import threading
import time
from typing import Any

from flask import Blueprint, current_app, request
from werkzeug.exceptions import HTTPException, MethodNotAllowed, NotFound, TooManyRequests

from components.context import workspace
from components.server.api_bodies import Body
from core.errors import CancelledError, InputError
from core.library.database import StorageError
from core.library.details import Details, detail_columns
from core.library.store import MissingEntryError
from core.live.scripts import OutOfTurnError
from core.results import Analysis
from core.screening.exports import row_record

routes = Blueprint("api", __name__, url_prefix="/api")

_STATUS = {MissingEntryError: 404, OutOfTurnError: 409, StorageError: 503}
# (at once, a second from then on). A step takes tens of milliseconds, so only a runaway loop of
# repeats, refusals or empty measurements meets these.
_PACE = {"requests": (2000, 200), "new measurements": (500, 2)}
_ROUNDING = 1e-9

Answer = dict[str, Any]


class _Allowance:
    """A token bucket."""

    def __init__(self, most: int, per_s: float) -> None:
        self._most, self._per_s = most, per_s
        self._left, self._at_s = float(most), time.monotonic()
        self._lock = threading.Lock()

    def take(self) -> bool:
        with self._lock:
            now_s = time.monotonic()
            left = min(self._left + (now_s - self._at_s) * self._per_s, self._most)
            self._left, self._at_s = left - (left >= 1), now_s
            return left >= 1


def _spend(kind: str) -> None:
    most, per_s = _PACE[kind]
    if not current_app.extensions.setdefault(f"g2screen.{kind}", _Allowance(most, per_s)).take():
        raise TooManyRequests(
            f"These are more than {per_s} {kind} a second. Wait a second, and send it again.",
            retry_after=1,
        )


@routes.before_request
def _limit() -> None:
    _spend("requests")


@routes.post("/v1/measurements")
def begin() -> Answer:
    body = Body(request, ("name", "tau_ns"), ("sample", "position_um", "settings"))
    details = Details(sample=body.get("sample"), position_um=body.pair("position_um"))
    name = detail_columns(details | Details(name=body.get("name")))["title"]
    if not name:
        raise InputError("The name is empty. Give the spot a name.")
    tau_ns, settings = body.numbers("tau_ns"), body.settings()
    _spend("new measurements")
    return {"id": workspace().scripts.begin(name, tau_ns, settings, details).id}


@routes.post("/v1/measurements/<entry_id>/steps")
def add_step(entry_id: str) -> Answer:
    body = Body(request, ("index", "counts", "duration_s"), ("rates_hz",))
    time_s = workspace().scripts.add(
        entry_id,
        body.whole_number("index"),
        body.numbers("counts"),
        body.number("duration_s"),
        body.pair("rates_hz"),
    )
    # The page's own analysis, so that the two cannot disagree and the work is done once.
    try:
        steps: list[Answer] = _record(workspace().analysis(entry_id))["steps"]
    except MissingEntryError:
        raise
    except InputError as error:
        raise InputError(f"The step is stored, but cannot be judged. {error}") from error
    if time_s is None:
        return steps[-1]
    # Old steps are merged, so a repeat is told by its time and not by its place.
    since = (step for step in steps if (step["time_s"] or 0) >= time_s * (1 - _ROUNDING))
    return next(since, steps[-1])


@routes.get("/v1/measurements/<entry_id>")
def measurement(entry_id: str) -> Answer:
    space = workspace()
    entry, analysis = space.library.get(entry_id), space.analysis(entry_id)
    counts, receipt = analysis.measurement.increments, space.library.saves.receipt(entry_id)
    return _record(analysis) | {
        "id": entry.id,
        "name": entry.name,
        "note": entry.note,
        "settings": dataclasses.asdict(entry.settings),
        "sample": entry.sample,
        "position_um": entry.position_um,
        "total_counts": None if counts is None else int(counts.sum()),
        "next_index": receipt and receipt.steps,
    }


@routes.get("/v1/measurements")
def table() -> list[Answer]:
    def strict(value: object) -> object:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    records = map(row_record, workspace().table.rows())
    return [{name: strict(value) for name, value in record.items()} for record in records]


@routes.route("/<path:rest>", methods=["GET", "POST", "PUT", "PATCH", "DELETE"])
def _unknown(rest: str) -> Answer:
    """Dash would answer any other address with its page."""
    adapter = current_app.url_map.bind("")
    for method in ("GET", "POST"):
        if adapter.match(request.path, method)[0] != request.endpoint:
            raise MethodNotAllowed(
                [method], f"This address takes no {request.method}. Use {method}."
            )
    raise NotFound(f"There is no /api/{rest}. The routes begin with /api/v1/measurements.")


def _record(analysis: Analysis) -> Answer:
    from core.analysis.record import as_record  # seconds of imports, which the start need not await

    return as_record(analysis)


@routes.errorhandler(InputError)
def _refuse(error: InputError) -> tuple[Answer, int]:
    return {"error": str(error)}, _STATUS.get(type(error), 400)


@routes.errorhandler(CancelledError)
def _interrupted(_error: CancelledError) -> tuple[Answer, int]:
    return {"error": "The analysis was interrupted, and nothing is lost. Send this again."}, 503


@routes.errorhandler(HTTPException)
def _refuse_request(error: HTTPException) -> tuple[Answer, int, list[tuple[str, str]]]:
    headers = [pair for pair in error.get_headers() if pair[0] != "Content-Type"]
    return {"error": error.description}, error.code or 400, headers
