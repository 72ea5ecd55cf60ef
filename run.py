"""Run g2screen from a clone, with nothing but 64-bit Python 3.11 to 3.14.

    python run.py [OPTIONS]        the dashboard
    python run.py test [OPTIONS]   the tests
    python run.py COMMAND ...      a g2screen command, such as classify

The first run installs requirements.txt into .venv, from the folder wheels/ if there is one.
Its test tools are installed only for `test`.
"""

import os
import platform
import signal
import subprocess
import sys
import sysconfig
from collections.abc import Iterable
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
LOG = VENV / "install.log"

# .ci/run checks that the pins have wheels for each of these.
VERSIONS = ("3.11", "3.12", "3.13", "3.14")
SYSTEMS = {
    "Windows x86_64": "x86_64-pc-windows-msvc",
    "Linux x86_64": "x86_64-manylinux_2_28",
    "Linux aarch64": "aarch64-manylinux_2_28",
    "macOS arm64": "aarch64-apple-darwin",
}
OLDEST_GLIBC = (2, 28)
TEST_TOOLS_HEADING = "# The tests."


def this_system() -> str:
    """What this Python was built for, which under emulation is not what the machine is."""
    if sys.maxsize < 2**32:
        return f"32-bit {platform.system()}"
    if platform.system() == "Windows":
        return "Windows " + sysconfig.get_platform()[4:].replace("amd64", "x86_64")
    system = f"{platform.system().replace('Darwin', 'macOS')} {platform.machine()}"
    if platform.system() == "Linux":
        library, version = platform.libc_ver()
        if library != "glibc" or tuple(map(int, version.split(".")[:2])) < OLDEST_GLIBC:
            return system + " without glibc {}.{} or later".format(*OLDEST_GLIBC)
    return system


def obstacle() -> str:
    """Why this Python cannot install the requirements without compiling them, if it cannot."""
    kind, version = platform.python_implementation(), "{}.{}".format(*sys.version_info)
    if sysconfig.get_config_var("Py_GIL_DISABLED"):
        kind = "free-threaded Python"
    if kind != "CPython" or version not in VERSIONS:
        return (
            f"g2screen needs standard Python {VERSIONS[0]} to {VERSIONS[-1]}, and this is "
            f"{kind.replace('CPython', 'Python')} {version}. Install one of those beside it, and "
            f"start run.py with that (on Windows: py -{VERSIONS[-1]} run.py)."
        )
    if this_system() not in SYSTEMS:
        return (
            f"This Python is for {this_system()}, and the packages that g2screen needs come ready "
            f"made only for {', '.join(SYSTEMS)}. Use a 64-bit Python for one of those."
        )
    return ""


def requirements(testing: bool) -> "list[str]":
    text = (ROOT / "requirements.txt").read_text(encoding="utf-8")
    lines = (text if testing else text.partition(TEST_TOOLS_HEADING)[0]).splitlines()
    return [line for line in map(str.strip, lines) if line and not line.startswith("#")]


def say(text: str, end: str = "\n") -> None:
    print(text, end=end, file=sys.stderr, flush=True)  # standard output is kept for results


def venv_runs(code: str) -> bool:
    command, nowhere = [str(PYTHON), "-B", "-c", code], subprocess.DEVNULL
    try:
        return subprocess.call(command, cwd=ROOT, stdout=nowhere, stderr=nowhere) == 0
    except OSError:
        return False


def make_venv() -> None:
    if obstacle():  # no :=, since Python 3.6 has to get as far as this message
        sys.exit(obstacle())
    command = [sys.executable, "-m", "venv", "--clear", str(VENV)]
    if subprocess.call(command, stdout=sys.stderr):
        sys.exit(f"Could not make {VENV}. Is the folder writable? Debian needs python3-venv.")


def show_progress(pip_lines: "Iterable[str]") -> None:
    """A dot for each package, since pip's own account runs to hundreds of lines."""
    say("  Fetching ", end="")
    for line in pip_lines:
        if line.startswith(("Collecting ", "Processing ")):
            say(".", end="")
        elif line.startswith("Installing collected packages"):
            say(f"\n  Unpacking {line.count(',') + 1} packages, the longest step", end="")
    say("")


def install(wanted: Path) -> None:
    wheels = ROOT / "wheels"
    offline = ["--no-index", "--find-links", str(wheels)] if any(wheels.glob("*.whl")) else []
    command = [str(PYTHON), "-u", "-X", "utf8", "-m", "pip", "install", "--only-binary", ":all:"]
    command += ["--disable-pip-version-check", "--no-input", *offline, "-r", str(wanted)]
    with LOG.open("wb") as log:
        pip = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        with pip:
            show_progress(line.decode("latin-1") for line in pip.stdout or () if log.write(line))
    if pip.returncode:
        lines = LOG.read_text(encoding="utf-8", errors="replace").strip().splitlines()
        sys.exit(
            "".join(f"  {line[:200]}\n" for line in lines[-3:])
            + f"The install from {wheels if offline else 'the network'} failed, and {LOG} has "
            "the whole account. docs/installing.md has the offline steps."
        )


def set_up(testing: bool = False) -> None:
    wanted, stamp = requirements(testing), VENV / "installed"
    installed = stamp.read_text("utf-8", "replace").splitlines() if stamp.exists() else []
    if set(wanted) <= set(installed) and venv_runs(""):
        return

    # An environment left by a try with an unfit Python must not hold up a try with a fit one.
    if not venv_runs("import pip, run; raise SystemExit(bool(run.obstacle()))"):
        make_venv()
    say(f"Installing the requirements into {VENV}. This takes a few minutes, once.")
    stamp.unlink(missing_ok=True)  # an install that is broken off leaves neither set of versions
    listing = VENV / "wanted.txt"
    listing.write_text("\n".join(wanted), encoding="utf-8")
    install(listing)
    listing.replace(stamp)
    say("  Done.")


def main(arguments: "list[str]") -> int:
    testing = arguments[:1] == ["test"]
    set_up(testing)
    if testing:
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
