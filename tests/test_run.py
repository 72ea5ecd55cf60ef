"""run.py, in a mock project whose requirements are local wheels."""

import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tomllib
import zipfile
from pathlib import Path

import pytest

import run

ECHO = "import json, os, sys, mock_pin; print(json.dumps([mock_pin.V, os.getcwd(), *sys.argv[1:]]))"


def add_wheel(project, version, name="mock_pin"):
    with zipfile.ZipFile(project / "wheels" / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
        info = f"{name}-{version}.dist-info"
        wheel.writestr(f"{name}.py", ECHO if name == "pytest" else f"V = {version}")
        wheel.writestr(
            f"{info}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}"
        )
        wheel.writestr(
            f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any"
        )
        wheel.writestr(f"{info}/RECORD", "")


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.delenv("PIP_FIND_LINKS", raising=False)  # only the mock's wheels are to be found
    folder = tmp_path / "my clone"
    for name in ("wheels", "core"):
        (folder / name).mkdir(parents=True)
    shutil.copy(Path(__file__).parents[1] / "run.py", folder)
    for name in ("app.py", "core/__main__.py"):
        (folder / name).write_text(ECHO, encoding="ascii")
    pins = f"mock-pin==1\n{run.TEST_TOOLS_HEADING} More words.\npytest==1\n"
    (folder / "requirements.txt").write_text(pins, encoding="ascii")
    add_wheel(folder, 1)
    add_wheel(folder, 1, "pytest")
    return folder


def test_it_installs_offline_only_when_the_requirements_change_and_passes_arguments_on(project):
    def start(*arguments):
        command = [sys.executable, project / "run.py", *arguments]
        return subprocess.run(command, cwd=project.parent, capture_output=True, text=True)

    here = str(project.parent)
    first = start("--data-dir", "my data")
    assert json.loads(first.stdout) == [1, here, "--data-dir", "my data"]
    assert first.stderr.startswith("Installing")
    assert len(first.stderr.splitlines()) == 4
    assert not list((project / ".venv").rglob("pytest.py"))

    again = start("classify", "x.csv")
    assert (json.loads(again.stdout), again.stderr) == ([1, here, "classify", "x.csv"], "")
    workers = str(min(os.cpu_count(), 2))
    tested = json.loads(start("test", "-x").stdout)
    assert tested == [1, str(project), "--dist=loadgroup", "-n", workers, "-x"]
    assert start().stderr == ""

    (project / "requirements.txt").write_text("mock-pin==2", encoding="ascii")
    with tarfile.open(project / "wheels/mock_pin-2.tar.gz", "w:gz") as source:
        source.add(project / "app.py", "mock_pin-2/setup.py")
    failed = start()
    assert failed.returncode == 1
    assert "offline steps" in failed.stderr
    log = (project / ".venv/install.log").read_text(encoding="utf-8")
    assert "No matching distribution found for mock-pin==2" in log  # the source was not built
    assert log.splitlines()[-1] in failed.stderr
    add_wheel(project, 2)
    assert json.loads(start().stdout) == [2, here]

    (project / "app.py").write_text("raise SystemExit(3)", encoding="ascii")
    assert start().returncode == 3


@pytest.mark.parametrize(
    ("differences", "said"),
    [
        ({"sys.version_info": (3, 10, 0)}, "3.11 to 3.14, and this is Python 3.10"),
        ({"sys.version_info": (3, 15, 0)}, "3.11 to 3.14, and this is Python 3.15"),
        ({"platform.python_implementation": lambda: "PyPy"}, "this is PyPy"),
        ({"sysconfig.get_config_var": lambda _: 1}, "free-threaded"),
        ({"sys.maxsize": 2**31 - 1}, "for 32-bit Linux"),
        ({"platform.libc_ver": lambda: ("glibc", "2.17")}, "without glibc 2.28"),
        ({"platform.libc_ver": lambda: ("", "")}, "without glibc 2.28"),
        ({"platform.system": lambda: "Darwin"}, "for macOS x86_64"),
        (
            {"platform.system": lambda: "Windows", "sysconfig.get_platform": lambda: "win-arm64"},
            "for Windows arm64",
        ),
        ({"platform.system": lambda: "Windows", "platform.machine": lambda: "ARM64"}, None),
        ({"platform.system": lambda: "Darwin", "platform.machine": lambda: "arm64"}, None),
        ({"sys.version_info": (3, 14, 0)}, None),
    ],
)
def test_a_python_without_wheels_is_refused_at_once(differences, said, tmp_path, monkeypatch):
    usual = {
        "platform.system": lambda: "Linux",
        "platform.machine": lambda: "x86_64",
        "platform.libc_ver": lambda: ("glibc", "2.36"),
        "sysconfig.get_platform": lambda: "win-amd64",
        "run.VENV": tmp_path / ".venv",
        "run.PYTHON": tmp_path / ".venv/python",
    }
    with monkeypatch.context() as patch:
        for name, value in (usual | differences).items():
            patch.setattr(name, value)
        if said:
            with pytest.raises(SystemExit, match=said):
                run.main([])
        else:
            assert not run.obstacle()
    assert not list(tmp_path.iterdir())


def test_the_real_requirements_keep_the_test_tools_apart():
    base, whole = ({pin.partition("==")[0] for pin in run.requirements(t)} for t in (False, True))
    assert "pytest" in whole - base
    project = tomllib.loads((run.ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert {re.match(r"[\w-]+", needed)[0] for needed in project["dependencies"]} <= base
