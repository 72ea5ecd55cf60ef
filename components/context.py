"""How callbacks and routes reach the running app's workspace."""

from flask import Flask, current_app

from core.screening.workspace import Workspace

_KEY = "g2screen.workspace"


def attach_workspace(server: Flask, space: Workspace) -> None:
    server.extensions[_KEY] = space


def workspace() -> Workspace:
    """The workspace of the app that serves this request. Background jobs have none."""
    space: Workspace = current_app.extensions[_KEY]
    return space
