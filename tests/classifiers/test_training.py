from dataclasses import replace

import numpy as np
import pytest

from core.calibration.saving import train_and_save
from core.classifiers import training
from core.classifiers.lm import LmClassifier
from core.classifiers.panel import judge_steps
from core.classifiers.trained import FORMAT_VERSION, load_models
from core.classifiers.training import train
from core.errors import CancelledError
from core.profile import GENERAL, Profile
from tests.classifiers.test_panel import dip, series

# So much background that a single emitter has g2(0) = 0.58, and several have 0.79 or more.
MURKY = Profile("murky", (2.0, 4.0), (1.0, 1.5), single_backgrounds=(0.35,))


def test_a_profile_brings_its_own_boundary_and_range(tmp_path):
    profile = replace(MURKY, models_file=tmp_path / "murky.npz")
    profile.models_file.write_bytes(train(profile, measurements=500))

    for g2_zero, verdict in ((0.58, "single"), (0.85, "multi")):
        methods = judge_steps(series(dip(g2_zero, plateau=1.2)), profile)[-1]
        assert {method.verdict for method in methods.values()} == {verdict}
    assert "longer" in judge_steps(series(dip(0.2, tau1=15)), profile)[-1]["lm"].reason


def test_without_backgrounds_the_line_is_one_half_and_only_the_network_sees_odd_curves(monkeypatch):
    seen = {}

    def fit_method(name, readings, single, **offered):
        seen[name] = readings.values[:, -1], single
        return LmClassifier(np.zeros(1))

    monkeypatch.setattr(training, "fit_method", fit_method)
    train(replace(MURKY, single_backgrounds=()), measurements=300)
    g2_zero, single = seen["lm"]
    medians = [np.nanmedian(g2_zero[members]) for members in (single, ~single)]
    assert medians == pytest.approx([0.25, 0.75], abs=0.07)
    assert len(seen["bayes"][1]) == len(single) <= 210 < 270 < len(seen["mlp"][1])


def test_cancelled_training_writes_nothing(home):
    def cancel(stage, fraction):
        raise CancelledError

    with pytest.raises(CancelledError):
        train_and_save(MURKY, cancel)
    assert not [path for path in home.rglob("*") if path.is_file()]


def test_the_shipped_models_cover_the_general_profile():
    scope = load_models(GENERAL.models_file).scope
    assert scope == type(scope).of(GENERAL)


def rewritten(path, **changes):
    with np.load(GENERAL.models_file) as shipped:
        np.savez(path, **{**shipped, **changes})


@pytest.mark.parametrize(
    ("spoil", "named"),
    [
        (lambda path: None, "missing or damaged"),
        (lambda path: path.write_bytes(GENERAL.models_file.read_bytes()[:900]), "damaged"),
        (lambda path: rewritten(path, scope=np.array([{}], dtype=object)), "damaged"),
        (lambda path: rewritten(path, version=FORMAT_VERSION + 1), "Upgrade"),
    ],
)
def test_unusable_models_give_a_reason_and_no_verdict(spoil, named, tmp_path):
    spoil(tmp_path / "models.npz")
    profile = replace(GENERAL, models_file=tmp_path / "models.npz")
    vote = judge_steps(series(dip(0.2)), profile)[-1]["vote"]
    assert vote.verdict is None
    assert named in vote.reason
