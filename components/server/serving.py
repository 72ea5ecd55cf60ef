"""Listening, and stopping when told to."""

import errno
import logging
import signal
import socket
import sys
from urllib.parse import urlencode
from wsgiref.types import WSGIApplication

import waitress

from components.server.uploads import SLICE_BYTES
from core.errors import InputError


def listen(host: str, port: int) -> socket.socket:
    """Claim the port. Browsers that connect before the app is ready wait in its queue."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        # Unlike waitress, this never shares a port that is in use on Windows.
        return socket.create_server((host, port), family=family)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(
                f"Port {port} is in use, perhaps by another user's g2screen: try "
                f"{address(host, port)} in your browser. Or choose another, such as "
                f"--port {port + 1 if port < 65535 else 8050}."
            ) from error
        raise InputError(
            f"Cannot listen on {host}, port {port} ({error.strerror}). Give --host an address of "
            "this machine, and --port a free port above 1023."
        ) from error


def address(host: str, port: int, token: str | None = None, key: str | None = None) -> str:
    """What to open in a browser on this machine."""
    host = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    name = f"[{host}]" if ":" in host else host
    query = urlencode({field: value for field, value in (("token", token), ("key", key)) if value})
    return f"http://{name}:{port}/" + (f"?{query}" if query else "")


def exit_on_signals() -> None:
    """Make Ctrl-C, a request to terminate and a closed terminal all run the clean-up."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        stop = getattr(signal, name, None)
        under_nohup = name == "SIGHUP" and stop and signal.getsignal(stop) is signal.SIG_IGN
        if stop and not under_nohup:
            signal.signal(stop, lambda *_: sys.exit(0))


def serve(app: WSGIApplication, listener: socket.socket) -> None:
    """Answer requests until the process is told to exit."""
    # A short queue is normal while a page loads.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    waitress.create_server(
        app,
        sockets=[listener],
        threads=12,
        connection_limit=400,
        max_request_body_size=2 * SLICE_BYTES,
        recv_bytes=2**20,
        ident="g2screen",
    ).run()
