"""Imports go one way."""

import ast
import subprocess
import sys
from collections import Counter
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]
# From low to high. What is not named in `core` is a shared type or a small tool, below them all.
LAYERS = (
    ("core.storage.atomic", "core.storage.home"),
    ("core.physics",),
    ("core.readers", "core.simulation"),
    ("core.posterior", "core.classifiers"),
    ("core.storage",),
    ("core.analysis", "core.library", "core.jobs"),
    ("core.live", "core.study"),
    ("core.screening",),
    ("core.calibration", "core.scans", "core.figures"),
    ("core.cli", "core.__main__", "core.__init__"),
    ("components",),
    ("pages",),
    ("app",),
)
WEB = ("dash", "flask", "plotly", "werkzeug", "waitress")


def sources():
    paths = [ROOT / "app.py"]
    paths += [
        path for top in ("core", "components", "pages") for path in (ROOT / top).rglob("*.py")
    ]
    return {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in paths}


SOURCES = sources()


@cache
def statements(module):
    """Its imports and classes, at any depth."""
    nodes = ast.walk(ast.parse(SOURCES[module].read_text(encoding="utf-8")))
    return [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom | ast.ClassDef)]


def imported_by(module):
    for node in statements(module):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                yield whole if {whole, f"{whole}.__init__"} & SOURCES.keys() else node.module


def ours(module):
    names = (name if name in SOURCES else f"{name}.__init__" for name in imported_by(module))
    return {name for name in names if name in SOURCES}


def layer(module):
    inside = (any(f"{module}.".startswith(f"{name}.") for name in names) for names in LAYERS)
    return next((index for index, found in enumerate(inside) if found), -1)


def test_no_module_imports_from_a_higher_layer():
    upward = [(m, other) for m in SOURCES for other in ours(m) if layer(other) > layer(m)]
    assert not upward


def test_the_science_imports_no_storage():
    science = [
        m for m in SOURCES if m.startswith(("core.posterior", "core.classifiers", "core.physics"))
    ]
    assert not [
        (m, other) for m in science for other in ours(m) if other.startswith("core.storage")
    ]


def test_imports_form_no_cycle():
    order = TopologicalSorter({module: ours(module) for module in SOURCES}).static_order()
    assert set(order) == set(SOURCES)


def test_core_knows_nothing_of_the_web():
    in_core = [module for module in SOURCES if module.startswith("core.")]
    assert not [(m, name) for m in in_core for name in imported_by(m) if name.startswith(WEB)]


def test_nothing_imports_pickle():
    assert not [m for m in SOURCES if {"pickle", "dill", "shelve"} & set(imported_by(m))]


def test_the_public_api_loads_no_web_library_and_no_trainer():
    script = "import sys; from core import *; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    assert "core.analysis.pipeline" in loaded
    assert not [name for name in loaded if name.startswith((*WEB, "sklearn"))]


def test_the_root_of_core_stays_small():
    assert len(list((ROOT / "core").glob("*.py"))) <= 10


def test_no_class_name_occurs_twice():
    nodes = (node for m in SOURCES for node in statements(m) if isinstance(node, ast.ClassDef))
    names = Counter(node.name.lstrip("_") for node in nodes)
    assert not [name for name, count in names.items() if count > 1]
