import socket
from dataclasses import replace

import numpy as np
import pytest

from core.classifiers.bayes import BayesClassifier
from core.errors import CancelledError, InputError
from core.profile import Profile
from core.study import blocks, shipped, workers
from core.study import run as study
from core.study.config import StudyConfig
from core.study.datasets import as_read, draw_dataset
from core.study.run import run_study
from core.study.scores import StudyScores

TINY = StudyConfig(datasets=50)


def run(config):
    """Without Measure's tours, which take half the time and bear on no method's scores."""
    with pytest.MonkeyPatch.context() as patch:
        if config.protocol == "physical":
            patch.setattr(shipped, "planned_tours", lambda _: [])
        return run_study(config, workers=1)


def advantage(scores, method):
    """Recall less leakage at each iteration: 0 by chance, 1 at best."""
    called = scores.called_single(method)
    return called[scores.single].mean(axis=0) - called[~scores.single].mean(axis=0)


def assert_same(first, second):
    for name, values in first.as_arrays().items():
        np.testing.assert_array_equal(values, second.as_arrays()[name], name)


@pytest.fixture
def few_rows(monkeypatch):
    """The networks learn from a share of the snapshots, as in a large study."""
    monkeypatch.setattr(blocks, "_TRAINING_ROWS", 1500)


@pytest.fixture(scope="module")
def tiny():
    return run_study(TINY, workers=1)


def test_the_physical_study(few_rows):
    scores = run(StudyConfig(datasets=300))
    assert list(scores.scores) == ["lm", "bayes", "mlp", "vote", "posterior"]
    errors = {m: np.mean(scores.called_single(m) != scores.single[:, None]) for m in scores.scores}
    assert min(errors, key=errors.get) == "posterior"
    for method in scores.scores:
        early, *_, late = advantage(scores, method)
        assert 0.1 < early < 0.8 < late, method
    assert np.bincount(scores.folds[scores.single]).tolist() == [12] * 5
    assert np.median(scores.refit_g2_zero - scores.g2_zero) == pytest.approx(0, abs=0.04)
    assert np.median(scores.refit_backgrounds - scores.backgrounds) == pytest.approx(0, abs=0.06)


def test_without_a_dip_the_physical_protocol_is_at_chance(few_rows):
    scores = run(StudyConfig(datasets=300, max_emitters=2, control="no-dip"))
    # Cross-validation can double the variance, as any two datasets each help to judge the other.
    standard_error = np.sqrt(2 * (0.25 / 150 + 0.25 / 150))
    for method in scores.scores:
        assert np.abs(advantage(scores, method)).max() < 3 * standard_error, method


def test_without_a_dip_the_published_thinning_still_gives_away_the_label(few_rows):
    scores = run(StudyConfig(protocol="published", datasets=100, control="no-dip"))
    assert "posterior" not in scores.scores
    assert scores.spots == 0
    assert advantage(scores, "bayes")[-1] > 0.7


@pytest.mark.parametrize(("protocol", "clipped"), [("published", False), ("physical", True)])
def test_bayes_is_fitted_as_each_protocol_asks(protocol, clipped, monkeypatch):
    config, fitted, lifetimes_ns = replace(TINY, protocol=protocol), [], []
    predict, read = BayesClassifier.predict, BayesClassifier.read_study
    monkeypatch.setattr(BayesClassifier, "predict", lambda *a: fitted.append(a[0]) or predict(*a))
    monkeypatch.setattr(
        BayesClassifier, "read_study", lambda *a: lifetimes_ns.append(a[1]) or read(*a)
    )
    scores = run(config)

    assert [classifier.clipped for classifier in fitted] == [clipped] * 5
    datasets = (as_read(config, draw_dataset(config, index).snapshots) for index in range(50))
    last_ns = np.array([snapshots.fits.tau1_ns[-1] for snapshots in datasets])
    medians_ns = [np.median(last_ns[scores.folds != fold]) for fold in range(5)]
    assert lifetimes_ns[:5] == pytest.approx(medians_ns)


def test_the_vote_is_that_of_all_three(tiny):
    votes = sum(tiny.called_single(method).astype(int) for method in ("lm", "bayes", "mlp"))
    assert tiny.scores["vote"] == pytest.approx(votes / 3)


def test_nothing_is_learnt_from_a_held_out_dataset(tiny, monkeypatch):
    """Spoiling a dataset changes the models of other folds, but none that judge its own fold."""
    draw = blocks.draw_dataset
    monkeypatch.setattr(blocks, "draw_dataset", lambda c, index: draw(c, index or 1004))
    spoilt = run(TINY)
    companions = np.flatnonzero(tiny.folds == tiny.folds[0])[1:]
    for method in ("lm", "bayes", "mlp"):
        changed = (spoilt.scores[method] != tiny.scores[method]).any(axis=1)
        assert not changed[companions].any(), method
        assert changed[tiny.folds != tiny.folds[0]].any(), method


@pytest.mark.parametrize(
    ("switches", "affected"),
    [
        ({"threshold": "single", "features": "uniform"}, {"lm", "mlp"}),
        ({"smoothing": "raw", "likelihood": "pooled"}, {"lm", "bayes"}),
        ({"smoothing": "none"}, {"lm", "mlp"}),
    ],
)
def test_an_ablation_changes_only_its_own_method(tiny, switches, affected):
    ablated = run(replace(TINY, **switches)).scores
    changed = {method for method in ablated if (ablated[method] != tiny.scores[method]).any()}
    assert changed - {"vote"} == affected


def test_a_profiles_plateaus_do_not_pass_for_singles(few_rows):
    profile = Profile("lab", (1.5, 7.0), (1.0, 5.0), single_backgrounds=(0.1, 0.15))
    scores = run(StudyConfig.for_profile(profile, datasets=50, count_level=600))
    assert set(scores.backgrounds) == {0.1, 0.15}
    assert scores.refit_g2_zero == pytest.approx(scores.g2_zero, abs=0.2)
    for method in ("lm", "bayes", "posterior"):
        assert advantage(scores, method)[-1] > 0.95, method


def test_the_number_of_workers_and_of_blocks_makes_no_difference(tiny, monkeypatch):
    monkeypatch.setattr(study, "_BLOCK_DATASETS", 20)
    assert_same(run_study(TINY, workers=2), tiny)


def test_scores_survive_a_file(tiny, tmp_path):
    np.savez(tmp_path / "scores.npz", **tiny.as_arrays())
    with np.load(tmp_path / "scores.npz") as arrays:
        assert_same(tiny, StudyScores.from_arrays(arrays))


def test_progress_rises_and_can_cancel():
    fractions = []

    def report(stage, fraction):
        fractions.append(fraction)
        if fraction > 0.4:
            raise CancelledError

    with pytest.raises(CancelledError):
        run_study(replace(TINY, protocol="published"), report, workers=1)
    assert fractions == sorted(fractions)
    assert fractions[0] == 0


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_TIMEOUT_S", 0.1)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            run_study(TINY, scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
