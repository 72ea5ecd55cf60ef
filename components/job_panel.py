"""A page's background job: its launch, its progress and its Cancel, all read from disk.

A page calls `jobs.submit` and writes the job's id to the store `KIND-submitted`. The store
`KIND-job` then changes whenever the job's state or stage does, in every browser on that page.
"""

from collections.abc import Callable
from typing import Any

from dash import Input, Output, State, callback, ctx, dcc, html, no_update

from components.jobs import end_with_server
from components.widgets import aria
from core import jobs
from core.support.progress import Progress

_POLL_MS = 800
_DIED = (
    "The job's process ended unexpectedly: it was killed, ran out of memory, or lost its server."
)


def job_panel(kind: str) -> html.Div:
    parts = [
        html.Strong(id=f"{kind}-job-title"),
        html.Span(id=f"{kind}-job-stage", className="job-stage", role="status"),
        html.Span(id=f"{kind}-job-left", className="job-left muted"),
        html.Progress(id=f"{kind}-job-progress", max="1", **aria("Progress of the job")),
        html.Button("Cancel", id=f"{kind}-job-cancel", className="button job-cancel"),
        html.Button("Dismiss", id=f"{kind}-job-dismiss", className="button job-dismiss"),
        dcc.Interval(id=f"{kind}-job-poll", interval=_POLL_MS),
        *(dcc.Store(id=f"{kind}-{name}") for name in ("submitted", "ticket", "job")),
    ]
    return html.Div(parts, id=f"{kind}-job-panel", className="job")


def register_job(kind: str, work: Callable[[dict[str, Any], Progress], None], kept: str) -> None:
    """Add the panel's callbacks. `kept` tells the user what an interrupted job leaves behind."""

    @callback(Input(f"{kind}-ticket", "data"), background=True, prevent_initial_call=True)
    def run(_ticket: dict[str, str]) -> None:
        end_with_server()
        jobs.perform(kind, work)

    @callback(
        Output(f"{kind}-job", "data"),
        Output(f"{kind}-ticket", "data"),
        Output(f"{kind}-job-panel", "className"),
        Output(f"{kind}-job-title", "children"),
        Output(f"{kind}-job-stage", "children"),
        Output(f"{kind}-job-left", "children"),
        Output(f"{kind}-job-progress", "value"),
        Input(f"{kind}-job-poll", "n_intervals"),
        Input(f"{kind}-submitted", "data"),
        Input(f"{kind}-job-cancel", "n_clicks"),
        Input(f"{kind}-job-dismiss", "n_clicks"),
        State(f"{kind}-job", "data"),
    )
    def follow(*inputs: Any) -> Any:
        if f"{kind}-job-cancel" in ctx.triggered_prop_ids.values():
            jobs.cancel(kind)
        elif f"{kind}-job-dismiss" in ctx.triggered_prop_ids.values():
            jobs.dismiss(kind)
        job = jobs.current(kind)
        summary = job and {"id": job.id, "state": job.state, "stage": job.stage}
        changed = summary != inputs[-1]
        if not (changed or (job and job.active)):
            return no_update
        if job is None:
            return None, no_update, "job", "", "", "", "0"
        # Whichever browser sees it waiting launches it, so that a reload cannot strand it.
        ticket = {"kind": kind, "id": job.id} if job.state == "waiting" else no_update
        return (
            summary if changed else no_update,
            ticket,
            f"job job-{'active' if job.active else job.state}",
            job.title,
            _status(job, kept),
            _time_left(job),
            f"{job.fraction:.3f}",
        )


def _status(job: jobs.Job, kept: str) -> str:
    endings = {"cancelled": "Cancelled.", "died": _DIED, "failed": job.error}
    return f"{endings[job.state]} {kept}" if job.state in endings else job.stage


def _time_left(job: jobs.Job) -> str:
    seconds = job.seconds_left
    if seconds is None:
        left = "estimating the time left"
    elif seconds < 90:
        left = f"about {max(5 * round(seconds / 5), 5)} s left"
    else:
        left = f"about {seconds / 60:.0f} min left"
    return f"{job.fraction:.0%} · {left}"
