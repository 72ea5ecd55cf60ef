"""Who gets in. It wraps the whole WSGI app, so that no route can be forgotten."""

import hashlib
import hmac
from collections.abc import Iterable
from html import escape
from typing import Any
from urllib.parse import quote, urlencode, urlsplit
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from werkzeug import Request, Response
from werkzeug.utils import redirect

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

    def __init__(self, app: WSGIApplication, token: str | None) -> None:
        self._app = app
        self._token = token

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        def start(status: str, headers: list[tuple[str, str]], exc_info: Any = None) -> Any:
            return start_response(status, headers + _HEADERS, exc_info)

        answer = self._intercept(Request(environ, populate_request=False, shallow=True))
        return (answer or self._app)(environ, start)

    def _intercept(self, request: Request) -> Response | None:
        host = request.headers.get("Host", "").lower()
        name = _host_name(host)
        if not name or not (self._token or is_loopback(name)):
            return Response(
                "g2screen answers only to localhost. To reach it by another name, start it with "
                "--host, which turns on the token.",
                403,
            )
        if _from_another_site(request, host):
            return Response("g2screen takes no requests from other web sites.", 403)
        return _check_token(request, self._token) if self._token else None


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


def _check_token(request: Request, token: str) -> Response | None:
    def matches(given: str | None) -> bool:
        return hmac.compare_digest((given or "").strip().encode(errors="replace"), token.encode())

    # Browsers share cookies among ports, so two servers on one machine need two names.
    cookie = "g2screen-" + hashlib.sha256(token.encode()).hexdigest()[:8]
    query = [pair for pair in request.args.items(multi=True) if pair[0] != "token"]
    if request.method == "GET" and matches(request.args.get("token")):
        # Trade the token for a cookie, so that it leaves the address bar.
        address = "/" + quote(request.path.lstrip("/")) + (f"?{urlencode(query)}" if query else "")
        response = redirect(address, 303)
        response.set_cookie(cookie, token, _COOKIE_LIFE_S, httponly=True, samesite="Lax")
        return response
    bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
    if matches(request.cookies.get(cookie)) or matches(bearer):
        return None
    hint = "It is printed where g2screen-app was started."
    page = _TOKEN_PAGE.format(
        hint=f"That was not the token. {hint}" if "token" in request.args else hint,
        kept="".join(
            f'<input type="hidden" name="{escape(key)}" value="{escape(value)}">'
            for key, value in query
        ),
    )
    return Response(page, 401, {"WWW-Authenticate": "Bearer"}, mimetype="text/html")
