"""What the start command does."""

import os
import socket
import threading
import webbrowser
from contextlib import ExitStack, closing
from pathlib import Path

import click

from components.server.instance import AlreadyRunningError, Instance, announced, sole_server
from components.server.owner import OwnerKey
from components.server.serving import address, exit_on_signals, listen, serve
from components.server.token import token_for
from core.errors import InputError
from core.storage.home import data_home, server_folder


def launch(host: str, port: int, data_dir: Path | None, open_browser: bool) -> None:
    """Serve until told to stop, or send the user to the server that has this home already."""
    exit_on_signals()
    folder = server_folder(data_home())
    try:
        with sole_server(folder), listen(host, port) as listener:
            port, key = listener.getsockname()[1], OwnerKey().secret
            instance = Instance(host, port, token_for(host), key, socket.gethostname(), os.getpid())
            _serve(instance, listener, data_dir, open_browser)
    except AlreadyRunningError as error:
        first = error.instance
        if first.machine != socket.gethostname():
            raise InputError(
                f"{data_home()} is in use by g2screen on {first.machine}, port {first.port}. Use "
                "that one, stop it, or set G2SCREEN_HOME to another folder."
            ) from error
        _greet(first, "is already running at")
        click.echo(
            f"It keeps the options that it was started with. To change them, stop it first "
            f"(process {first.process_id}). For a second library, set G2SCREEN_HOME."
        )
        if open_browser:
            _open_browser(first)


def _serve(
    instance: Instance, listener: socket.socket, data_dir: Path | None, open_browser: bool
) -> None:
    with ExitStack() as clean_up, announced(server_folder(data_home()), instance):
        # Seconds of imports, which a second start need not wait for.
        from components.jobs import stop_workers
        from components.server.factory import create_app, warm_up
        from core.screening.workspace import Workspace

        space = clean_up.enter_context(closing(Workspace(data_home(), data_dir)))
        clean_up.callback(stop_workers)
        app = create_app(space, instance.token, OwnerKey(instance.key))
        threading.Thread(target=warm_up, name="warm-up", daemon=True).start()
        _greet(instance, "is at")
        click.echo("Press Ctrl-C to stop.")
        if open_browser:
            # A text-mode browser would otherwise block the server that it waits for.
            threading.Thread(target=_open_browser, args=[instance], daemon=True).start()
        serve(app.server, listener)


def _greet(instance: Instance, state: str) -> None:
    host, port, token = instance.host, instance.port, instance.token
    click.echo(f"g2screen {state} {address(host, port, token)}")
    if token:
        name = instance.machine if host in ("0.0.0.0", "::", "") else host
        click.echo(f"From other machines: {address(name, port, token)}")
    own = address(host, port, token, instance.key)
    click.echo(f"For you alone, to watch any folder or connect an instrument: {own}")


def _open_browser(instance: Instance) -> None:
    ticket = OwnerKey(instance.key).ticket()
    webbrowser.open(address(instance.host, instance.port, instance.token, ticket))
