"""Builds the Dash app."""

import logging
from pathlib import Path

from dash import Dash
from flask import Flask

from components.context import attach_workspace
from components.jobs import background_manager
from components.measure import bench_bar, feed, question
from components.server import api, responses, uploads
from components.server.guard import Guard
from components.server.owner import OwnerKey
from components.shell import INDEX, shell
from core.library import recovery
from core.screening.workspace import Workspace

# The checkout, or site-packages: `assets` and `pages` lie beside `components` in both.
_ROOT = Path(__file__).resolve().parents[2]


def create_app(space: Workspace, token: str | None = None, key: OwnerKey | None = None) -> Dash:
    """The dashboard on `space`. Dash keeps pages and callbacks globally, so make one a process."""
    server = Flask("app", static_folder=None, root_path=str(_ROOT))
    attach_workspace(server, space)
    server.register_blueprint(responses.routes)
    server.register_blueprint(api.routes)
    server.register_blueprint(uploads.routes)
    server.register_blueprint(feed.routes)
    server.register_blueprint(question.routes)
    server.register_blueprint(bench_bar.routes)
    server.add_url_rule("/health", "health", lambda: {"status": "ok"})
    app = Dash(
        "app",
        server=server,  # type: ignore[arg-type]
        title="g2screen",
        update_title="",
        index_string=INDEX,
        assets_folder=str(_ROOT / "assets"),
        use_pages=True,
        pages_folder=str(_ROOT / "pages"),
        include_pages_meta=False,
        suppress_callback_exceptions=True,
        background_callback_manager=background_manager(),
        enable_mcp=False,
    )
    app.layout = lambda: shell(recovery.report(space.library))
    server.wsgi_app = Guard(server.wsgi_app, token, key)  # type: ignore[method-assign]
    return app


def warm_up() -> None:
    """Import and compile what the first verdict needs, while the user looks for a file."""
    try:
        from core.analysis import analyse
        from core.simulation.examples import EXAMPLES

        analyse(next(iter(EXAMPLES.values())).measurement())
    except Exception:
        logging.getLogger(__name__).exception("The warm-up failed")
