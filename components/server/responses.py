"""What every answer of the server needs: its true content type and, if it failed, the reason."""

from pathlib import PurePosixPath

from flask import Blueprint, Response, request
from werkzeug.exceptions import InternalServerError

from core.errors import InputError
from core.settings import with_labels

# Python takes types from the Windows registry, where any program may have made `.js` plain text.
# Under `nosniff`, a browser then refuses the file.
CONTENT_TYPES = {
    ".js": "text/javascript",
    ".mjs": "text/javascript",
    ".css": "text/css",
    ".json": "application/json",
    ".map": "application/json",
    ".svg": "image/svg+xml",
    ".png": "image/png",
    ".ico": "image/x-icon",
    ".woff2": "font/woff2",
    ".txt": "text/plain",
}

routes = Blueprint("responses", __name__)


@routes.after_app_request
def _set_content_type(response: Response) -> Response:
    is_file = request.path.startswith(("/assets/", "/_dash-component-suites/"))
    if is_file and response.status_code < 400:
        suffix = PurePosixPath(request.path).suffix.lower()
        response.mimetype = CONTENT_TYPES.get(suffix, "application/octet-stream")
    return response


@routes.app_errorhandler(InternalServerError)
def _explain(failure: InternalServerError) -> tuple[dict[str, str], int]:
    """For assets/failures.js to show. Flask has logged the traceback."""
    error = failure.original_exception or failure
    if isinstance(error, InputError):
        return {"error": with_labels(str(error))}, 500
    return {
        "error": f"That did not work ({type(error).__name__}). Reload the page and try again. If "
        "it fails again it is a bug: please report it with what g2screen printed in its terminal."
    }, 500
