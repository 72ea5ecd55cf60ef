"""The dashboard: `g2screen-app`, or `python app.py` in a checkout.

Every spawned worker imports this module again, so the heavy imports wait until they are needed.
"""

import multiprocessing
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
    from components.server.launcher import launch

    # After a fork, numba aborts and scikit-learn can hang.
    multiprocessing.set_start_method("spawn", force=True)
    try:
        launch(host, port, data_dir, open_browser=not no_browser)
    except InputError as error:
        raise click.ClickException(str(error)) from error
    except OSError as error:
        raise click.ClickException(
            f"{error}. Check the folder's permissions and the free disk space, or set "
            "G2SCREEN_HOME to another folder."
        ) from error


if __name__ == "__main__":
    main()
