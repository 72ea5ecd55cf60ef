"""The dashboard: `g2screen-app`, or `python app.py` in a checkout.

Every spawned worker imports this module again, so the heavy imports wait until they are needed.
"""

import multiprocessing
import socket
import threading
import webbrowser
from pathlib import Path

import click

from core.errors import InputError
from core.version import __version__


@click.command(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.option("--host", default="127.0.0.1", help="Any address but loopback turns on the token.")
@click.option("--port", default=8050, type=click.IntRange(0, 65535), help="0 takes a free port.")
@click.option(
    "--data-dir",
    type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path),
    help="A folder whose files can be opened and watched without an upload.",
)
@click.option("--no-browser", is_flag=True, help="Do not open the dashboard in a browser.")
@click.version_option(__version__, prog_name="g2screen-app")
def main(host: str, port: int, data_dir: Path | None, no_browser: bool) -> None:
    """Serve the g2screen dashboard."""
    # After a fork, numba aborts and scikit-learn can hang.
    multiprocessing.set_start_method("spawn", force=True)
    try:
        _run(host, port, data_dir, open_browser=not no_browser)
    except InputError as error:
        raise click.ClickException(str(error)) from error
    except OSError as error:
        raise click.ClickException(
            f"{error}. Check the folder's permissions and the free disk space, or set "
            "G2SCREEN_HOME to another folder."
        ) from error


def _run(host: str, port: int, data_dir: Path | None, open_browser: bool) -> None:
    from components.jobs import stop_workers
    from components.server.factory import create_app, warm_up
    from components.server.serving import address, exit_on_signals, listen, serve
    from components.server.token import token_for
    from core.screening.workspace import Workspace
    from core.storage.home import data_home

    exit_on_signals()
    with listen(host, port) as listener:
        port = listener.getsockname()[1]
        token = token_for(host)
        space = Workspace(data_home(), data_dir)
        try:
            app = create_app(space, token)
            threading.Thread(target=warm_up, name="warm-up", daemon=True).start()
            url = address(host, port, token)
            click.echo(f"g2screen is at {url}")
            if token:
                name = socket.gethostname() if host in ("0.0.0.0", "::", "") else host
                click.echo(f"From other machines: {address(name, port, token)}")
            click.echo("Press Ctrl-C to stop.")
            if open_browser:
                # A text-mode browser would otherwise block the server that it waits for.
                threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
            serve(app.server, listener)
        finally:
            stop_workers()
            space.close()


if __name__ == "__main__":
    main()
