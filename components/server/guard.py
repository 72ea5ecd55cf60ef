"""Who gets in. It wraps the whole WSGI app, so that no route can be forgotten."""

import hashlib
import json
from collections.abc import Iterable
from html import escape
from typing import Any
from urllib.parse import quote, urlencode, urlsplit
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from werkzeug import Request, Response
from werkzeug.utils import redirect

from components.server.owner import OWNER_FLAG, OwnerKey, same_secret
from components.server.token import is_loopback

_COOKIE_LIFE_S = 90 * 24 * 3600
_HEADERS = [
    # Dash and AG Grid need inline and evaluated scripts. Nothing may go to another server.
    (
        "Content-Security-Policy",
        "default-src 'self' data: blob:; script-src 'self' 'unsafe-inline' 'unsafe-eval'; "
        "style-src 'self' 'unsafe-inline'; form-action 'self'; frame-ancestors 'none'",
    ),
    ("Referrer-Policy", "same-origin"),
    ("X-Content-Type-Options", "nosniff"),
]
_TOKEN_PAGE = """<!DOCTYPE html><html lang="en"><meta charset="utf-8"><title>g2screen</title>
<meta name="color-scheme" content="light dark"><link rel="icon" href="data:,">
<form style="font: 16px system-ui; max-width: 30em; margin: 20vh auto">
<h1>g2screen needs its token</h1><p>{hint}</p>{kept}
<label>Token <input name="token" type="password" size="32" autofocus></label> <button>Open</button>
</form></html>"""


class Guard:
    """Refuses requests that other web sites cause and, given a `token`, all that lack it.

    Without a token the Host must be loopback, which defeats DNS rebinding. With one, any name of
    the machine will do: a browser sends the cookie only to the name that it was given for.
    """

    def __init__(
        self, app: WSGIApplication, token: str | None, key: OwnerKey | None = None
    ) -> None:
        self._app = app
        self._token = token
        self._key = key or OwnerKey()

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        def start(status: str, headers: list[tuple[str, str]], exc_info: Any = None) -> Any:
            return start_response(status, headers + _HEADERS, exc_info)

        answer = self._intercept(Request(environ, populate_request=False, shallow=True))
        return (answer or self._app)(environ, start)

    def _intercept(self, request: Request) -> Response | None:
        host = request.headers.get("Host", "").lower()
        name = _host_name(host)
        if not name or not (self._token or is_loopback(name)):
            return _refusal(
                request,
                "g2screen answers only to localhost. To reach it by another name, start it with "
                "--host, which turns on the token.",
                403,
            )
        if _from_another_site(request, host):
            return _refusal(request, "g2screen takes no requests from other web sites.", 403)
        answer = _check_token(request, self._token) if self._token else None
        return answer or self._note_owner(request, host)

    def _note_owner(self, request: Request, host: str) -> Response | None:
        # Named by the address, so that each start's key takes the place of the last one's.
        cookie = "g2screen-owner-" + hashlib.sha256(host.encode()).hexdigest()[:8]
        if request.method == "GET" and "key" in request.args:
            response = _redirect_without(request, "key")
            if self._key.admits(request.args["key"]):
                _set_cookie(response, cookie, self._key.secret)
            return response
        request.environ[OWNER_FLAG] = same_secret(request.cookies.get(cookie), self._key.secret)
        return None


def _is_for_a_script(request: Request) -> bool:
    return request.path.startswith("/api/")


def _refusal(request: Request, text: str, status: int) -> Response:
    if _is_for_a_script(request):
        return Response(json.dumps({"error": text}), status, mimetype="application/json")
    return Response(text, status)


def _host_name(host: str) -> str | None:
    try:
        parts = urlsplit(f"//{host}")
    except ValueError:
        return None
    return parts.hostname if parts.netloc == host and "@" not in host else None


def _from_another_site(request: Request, host: str) -> bool:
    if (origin := request.headers.get("Origin")) is not None:
        return origin.lower() not in (f"http://{host}", f"https://{host}")
    # Images and scripts carry no Origin. A link that the user follows is welcome from anywhere.
    followed_link = request.method == "GET" and request.headers.get("Sec-Fetch-Mode") == "navigate"
    foreign = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
    return foreign and not followed_link


def _query_without(request: Request, name: str) -> list[tuple[str, str]]:
    return [pair for pair in request.args.items(multi=True) if pair[0] != name]


def _redirect_without(request: Request, name: str) -> Response:
    """A secret is traded for a cookie, so that it leaves the address bar."""
    query = urlencode(_query_without(request, name))
    return redirect("/" + quote(request.path.lstrip("/")) + (f"?{query}" if query else ""), 303)


def _set_cookie(response: Response, name: str, secret: str) -> None:
    response.set_cookie(name, secret, _COOKIE_LIFE_S, httponly=True, samesite="Lax")


def _check_token(request: Request, token: str) -> Response | None:
    # Browsers share cookies among ports, so two servers on one machine need two names.
    cookie = "g2screen-" + hashlib.sha256(token.encode()).hexdigest()[:8]
    if request.method == "GET" and same_secret(request.args.get("token"), token):
        response = _redirect_without(request, "token")
        _set_cookie(response, cookie, token)
        return response
    bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
    if same_secret(request.cookies.get(cookie), token) or same_secret(bearer, token):
        return None
    hint = "It is printed where g2screen-app was started."
    if _is_for_a_script(request):
        response = _refusal(request, f"Send the token as Authorization: Bearer TOKEN. {hint}", 401)
        response.headers["WWW-Authenticate"] = "Bearer"
        return response
    page = _TOKEN_PAGE.format(
        hint=f"That was not the token. {hint}" if "token" in request.args else hint,
        kept="".join(
            f'<input type="hidden" name="{escape(key)}" value="{escape(value)}">'
            for key, value in _query_without(request, "token")
        ),
    )
    return Response(page, 401, {"WWW-Authenticate": "Bearer"}, mimetype="text/html")
