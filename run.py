"""Run g2screen from a clone, with nothing but Python 3.11 or later.

    python run.py [OPTIONS]        the dashboard
    python run.py test [OPTIONS]   the tests
    python run.py COMMAND ...      a g2screen command, such as classify

The first run installs requirements.txt into .venv, from the folder wheels/ if there is one.
"""

import hashlib
import os
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def succeeds(*command: object, quietly: bool = False) -> bool:
    # Standard output is kept for results.
    output = subprocess.DEVNULL if quietly else sys.stderr
    return subprocess.call([str(part) for part in command], stdout=output, stderr=output) == 0


def set_up() -> None:
    requirements, wheels, stamp = ROOT / "requirements.txt", ROOT / "wheels", VENV / "installed"
    digest = hashlib.sha256(requirements.read_bytes()).digest()
    works = PYTHON.exists() and succeeds(PYTHON, "-c", "", quietly=True)
    if works and stamp.exists() and stamp.read_bytes() == digest:
        return

    print(f"Installing the requirements into {VENV}. This takes a few minutes.", file=sys.stderr)
    has_pip = works and succeeds(PYTHON, "-c", "import pip", quietly=True)
    if not has_pip and not succeeds(sys.executable, "-m", "venv", "--clear", VENV):
        sys.exit(f"Could not make {VENV}. Is the folder writable? Debian needs python3-venv.")
    offline = ("--no-index", "--find-links", wheels) if any(wheels.glob("*.whl")) else ()
    if not succeeds(PYTHON, "-m", "pip", "install", *offline, "-r", requirements):
        sys.exit(
            f"The install from {wheels if offline else 'the network'} failed. The versions are "
            "chosen for 64-bit Python 3.11 to 3.13; docs/deployment.md has the offline steps."
        )
    stamp.write_bytes(digest)


def main(arguments: "list[str]") -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"g2screen needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    set_up()
    if arguments[:1] == ["test"]:
        os.chdir(ROOT)
        os.environ.setdefault("OMP_NUM_THREADS", "1")  # the workers fill the cores already
        workers = str(min(os.cpu_count() or 1, 2))
        arguments = ["-m", "pytest", "--dist=loadgroup", "-n", workers, *arguments[1:]]
    elif arguments and not arguments[0].startswith("-"):
        paths = filter(None, (str(ROOT), os.environ.get("PYTHONPATH")))
        os.environ["PYTHONPATH"] = os.pathsep.join(paths)
        arguments = ["-P", "-m", "core", *arguments]
    else:
        arguments = [str(ROOT / "app.py"), *arguments]

    command = [str(PYTHON), *arguments]
    if os.name != "nt":
        os.execv(PYTHON, command)
    # Windows cannot replace a process. Ctrl-C reaches the child too, so just wait for its end.
    signal.signal(signal.SIGINT, lambda *_: None)
    return subprocess.call(command)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
