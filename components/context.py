"""How callbacks and routes reach the running app's workspace."""

from flask import Flask, current_app

from core.scans.atlas import Atlas
from core.screening.workspace import Workspace

_KEY, _ATLAS_KEY = "g2screen.workspace", "g2screen.atlas"


def attach_workspace(server: Flask, space: Workspace) -> None:
    server.extensions[_KEY] = space
    server.extensions[_ATLAS_KEY] = Atlas(space)


def workspace() -> Workspace:
    """The workspace of the app that serves this request. Background jobs have none."""
    space: Workspace = current_app.extensions[_KEY]
    return space


def atlas() -> Atlas:
    """The scans of that workspace."""
    scans: Atlas = current_app.extensions[_ATLAS_KEY]
    return scans
