import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from core.classifiers import panel
from core.classifiers.loading import class_of
from core.classifiers.registry import CLASSIFIERS, STUDY_METHODS
from core.profile import GENERAL
from core.study.config import StudyConfig
from core.study.finished import Result, store_result
from tests.classifiers.test_panel import dip, series
from tests.study.made_up import made_up_scores
from tests.test_architecture import SOURCES, imported_by

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
ENTRY = """
    "toy": Method(
        "Toy", "It only looks at the centre.", "sky", "core.classifiers.toy:ToyClassifier", True
    ),"""


def test_a_new_method_is_one_file_and_one_entry(tmp_path):
    for package in ("core", "components"):
        shutil.copytree(ROOT / package, tmp_path / package)
    shutil.copy(HERE / "toy.py", tmp_path / "core" / "classifiers")
    registry = tmp_path / "core" / "classifiers" / "registry.py"
    source = registry.read_text(encoding="utf-8")
    registry.write_text(source.replace("CLASSIFIERS = {", "CLASSIFIERS = {" + ENTRY), "utf-8")
    config = StudyConfig(datasets=50)
    assert store_result(Result(config, made_up_scores(config)))

    tour = shutil.copy(HERE / "toy_tour.py", tmp_path)
    run = subprocess.run([sys.executable, tour], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def test_a_method_that_a_models_file_lacks_declines_and_the_others_vote(tmp_path):
    with np.load(GENERAL.models_file) as shipped:
        kept = {name: shipped[name] for name in shipped if not name.startswith("mlp.")}
    np.savez(tmp_path / "old.npz", **kept, **{"withdrawn.weights": np.ones(3)})
    measured = series(dip(0.2))
    methods = panel.judge_steps(measured, replace(GENERAL, models_file=tmp_path / "old.npz"))[-1]

    assert list(methods) == ["lm", "bayes", "mlp", "vote"]
    assert methods["mlp"].verdict is None
    assert "Train the profile again" in methods["mlp"].reason
    assert methods["lm"] == panel.judge_steps(measured, GENERAL)[-1]["lm"]
    assert (methods["vote"].verdict, methods["vote"].score) == ("single", 1)


def test_a_method_without_a_vote_has_no_say(monkeypatch):
    steps = panel.judge_steps(series(dip(0.5), counts=500), GENERAL)
    assert any(step["lm"].verdict != step["vote"].verdict for step in steps)
    monkeypatch.setattr(panel, "VOTERS", ("lm",))
    for step in panel.judge_steps(series(dip(0.5), counts=500), GENERAL):
        assert step["vote"].verdict == step["lm"].verdict


def test_an_entry_that_misstates_its_score_is_refused(monkeypatch):
    monkeypatch.setitem(CLASSIFIERS, "lm", replace(CLASSIFIERS["lm"], score="probability"))
    with pytest.raises(TypeError, match="boundary"):
        class_of("lm")


def test_no_two_methods_share_a_colour_or_a_label():
    for field in ("colour", "label"):
        assert len({getattr(m, field) for m in STUDY_METHODS.values()}) == len(STUDY_METHODS)


def test_the_labels_and_the_studys_pages_need_neither_scipy_nor_numba():
    script = "import sys, components.theme, components.study.tabs; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split()
    assert not {"scipy", "numba"} & set(loaded)


def test_the_classifiers_know_nothing_of_storage():
    ours = [module for module in SOURCES if module.startswith("core.classifiers.")]
    assert not [m for m in ours for name in imported_by(m) if name.startswith("core.storage")]
