"""run.py, in a mock project whose one requirement is a local wheel."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ECHO = "import json, os, sys, mock_pin; print(json.dumps([mock_pin.V, os.getcwd(), *sys.argv[1:]]))"


def add_wheel(project, version):
    with zipfile.ZipFile(project / "wheels" / f"mock_pin-{version}-py3-none-any.whl", "w") as wheel:
        info = f"mock_pin-{version}.dist-info"
        wheel.writestr("mock_pin.py", f"V = {version}")
        wheel.writestr("pytest.py", ECHO)
        wheel.writestr(
            f"{info}/METADATA", f"Metadata-Version: 2.1\nName: mock-pin\nVersion: {version}"
        )
        wheel.writestr(
            f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any"
        )
        wheel.writestr(f"{info}/RECORD", "")


@pytest.fixture
def project(tmp_path):
    folder = tmp_path / "my clone"
    for name in ("wheels", "core"):
        (folder / name).mkdir(parents=True)
    shutil.copy(Path(__file__).parents[1] / "run.py", folder)
    for name in ("app.py", "core/__main__.py"):
        (folder / name).write_text(ECHO, encoding="ascii")
    (folder / "requirements.txt").write_text("mock-pin==1", encoding="ascii")
    add_wheel(folder, 1)
    return folder


def test_it_installs_offline_only_when_the_requirements_change_and_passes_arguments_on(project):
    def run(*arguments):
        command = [sys.executable, project / "run.py", *arguments]
        return subprocess.run(command, cwd=project.parent, capture_output=True, text=True)

    here = str(project.parent)
    first = run("--data-dir", "my data")
    assert json.loads(first.stdout) == [1, here, "--data-dir", "my data"]
    assert "Installing" in first.stderr

    again = run("classify", "x.csv")
    assert (json.loads(again.stdout), again.stderr) == ([1, here, "classify", "x.csv"], "")
    workers = str(min(os.cpu_count(), 2))
    tested = json.loads(run("test", "-x").stdout)
    assert tested == [1, str(project), "--dist=loadgroup", "-n", workers, "-x"]

    (project / "requirements.txt").write_text("mock-pin==2", encoding="ascii")
    failed = run()
    assert failed.returncode == 1
    assert "offline steps" in failed.stderr
    add_wheel(project, 2)
    assert json.loads(run().stdout) == [2, here]

    (project / "app.py").write_text("raise SystemExit(3)", encoding="ascii")
    assert run().returncode == 3
