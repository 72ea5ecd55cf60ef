"""Each method's rules, against values worked out by hand or by SciPy and scikit-learn."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm
from sklearn.neural_network import MLPClassifier

from core.classifiers.bayes import BayesClassifier
from core.classifiers.lm import LmClassifier
from core.classifiers.mlp import MlpClassifier
from core.classifiers.protocol import Readings
from core.classifiers.registry import METHODS
from core.classifiers.vote import share_for_single
from core.physics.fitting import dip_amplitude

NAN = np.nan


def steps(*values):
    return Readings.by_step(np.array([values], dtype=float))


def two_classes(count, rng):
    """Three steps of readings about 0.2 and 0.8, in noise that shrinks."""
    single = np.arange(count) % 5 == 0
    return np.where(single, 0.2, 0.8)[:, None] + rng.normal(0, [0.3, 0.1, 0.05], (count, 3)), single


@pytest.mark.parametrize("kind", [LmClassifier, BayesClassifier, MlpClassifier])
def test_every_method_learns_skips_empty_steps_and_never_looks_ahead(kind):
    def readings(values):
        return Readings.by_step(values[..., None] if kind is MlpClassifier else values)

    rng = np.random.default_rng(0)
    values, single = two_classes(500, rng)
    classifier = kind.fit(readings(values), single)
    values, single = two_classes(500, rng)
    scores = classifier.predict(readings(values))

    assert np.mean((scores[:, -1] > kind.boundary) == single) > 0.97
    assert classifier.predict(readings(values[:, :2])) == pytest.approx(scores[:, :2])
    before, read, skipped = classifier.predict(readings(np.array([[NAN, 0.4, NAN]])))[0]
    assert np.isnan(before)
    assert skipped == pytest.approx(read)


def test_lm_thresholds_are_midpoints_with_a_pooled_fallback():
    singles = [[0.0, 0.2, 0.4]] * 4 + [[NAN, 0.2, 0.4]]  # only four fits at the first step
    readings = Readings.by_step(np.array(singles + [[0.5, 0.7, 0.8]] * 5))
    single = np.arange(10) < 5
    pooled = (5 * 0.2 + 5 * 0.4) / 14

    assert LmClassifier.fit(readings, single).thresholds == pytest.approx(
        [(pooled + 0.5) / 2, 0.45, 0.6]
    )
    assert LmClassifier.fit(readings, single, "single").thresholds == pytest.approx([0.6] * 3)


@pytest.mark.parametrize(
    ("smoothing", "second"),
    [("margin", 0.6 * 0.1 + 0.4 * -0.2), ("raw", 0.5 - (0.6 * 0.1 + 0.4 * 0.7)), ("none", -0.2)],
)
def test_lm_smoothing(smoothing, second):
    classifier = LmClassifier(np.array([0.2, 0.5]), smoothing)
    assert classifier.predict(steps(0.1, 0.7))[0] == pytest.approx([0.1, second])


BAYES = BayesClassifier(np.array([[0.1, 0.2], [0.6, 0.8]]), np.array([[0.3, 0.1], [0.4, 0.11]]))


def odds(value, position):
    single, multi = norm.pdf(value, BAYES.means[:, position], BAYES.sigmas[:, position])
    return single / multi


def test_bayes_multiplies_the_likelihood_ratios():
    p_single = BAYES.predict(steps(0.3, 0.52))[0]
    assert p_single / (1 - p_single) == pytest.approx([odds(0.3, 0), odds(0.3, 0) * odds(0.52, 1)])


def test_bayes_carries_no_more_than_its_floor_allows():
    p_single = BAYES.predict(steps(0.1, 0.2, 0.2, 0.2, 0.8))[0, -1]
    assert p_single / (1 - p_single) == pytest.approx(9999 * odds(0.8, 1))


def test_bayes_counts_an_increment_once_however_often_it_is_read():
    readings = Readings(
        np.array([[0.0, 0.3]]), np.array([[0, 0]]), completes=np.array([False, True])
    )
    assert BAYES.predict(readings)[0, -1] == pytest.approx(BAYES.predict(steps(0.3)).item())


def test_bayes_does_not_give_a_tall_peak_to_the_wider_gaussian():
    classifier = BayesClassifier(np.array([[0.25], [0.75]]), np.array([[0.15], [0.14]]))
    assert classifier.predict(steps(40.0)).item() < 1e-3

    def p_single(value):
        single, multi = norm.logpdf(value, [0.25, 0.75], [0.15, 0.14])
        return pytest.approx(1 / (1 + np.exp(multi - single)), rel=1e-9, abs=0)

    assert classifier.predict(steps(2.0)).item() == p_single(0.75 + 5 * 0.14)
    assert replace(classifier, clipped=False).predict(steps(2.0)).item() == p_single(2.0)


def test_bayes_falls_back_to_pooled_gaussians():
    values, single = two_classes(100, np.random.default_rng(1))
    values[np.flatnonzero(single)[9:], 0] = NAN
    pooled = [np.nanmean(values[single]), np.nanmean(values[~single])]

    by_position = BayesClassifier.fit(Readings.by_step(values), single)
    assert by_position.means[:, 0] == pytest.approx([pooled[0], values[~single, 0].mean()])
    assert by_position.sigmas[1] == pytest.approx(values[~single].std(axis=0))
    ablated = BayesClassifier.fit(Readings.by_step(values), single, "pooled")
    assert ablated.means == pytest.approx(np.transpose([pooled] * 3))


def test_the_amplitude_is_that_of_weighted_least_squares():
    deficit, weight, shape = np.random.default_rng(2).random((3, 40))
    (expected,), *_ = np.linalg.lstsq((shape * weight**0.5)[:, None], deficit * weight**0.5)
    assert dip_amplitude(deficit, weight, shape) == pytest.approx(expected)


def test_the_network_trains_on_balanced_classes_and_predicts_as_scikit_learn(monkeypatch):
    seen, fit = [], MLPClassifier.fit
    monkeypatch.setattr(MLPClassifier, "fit", lambda *call: seen.append(call) or fit(*call))
    values, single = two_classes(300, np.random.default_rng(3))
    classifier = MlpClassifier.fit(Readings.by_step(values[:, None]), single)
    ((network, features, labels),) = seen

    assert [weights.shape[1] for weights in network.coefs_] == [64, 32, 1]
    assert (network.alpha, network.early_stopping) == (0.01, True)
    standardised = (values - values.mean(axis=0)) / values.std(axis=0)
    assert features[:300] == pytest.approx(standardised, abs=1e-5)
    assert labels.mean() == 0.5
    assert len(np.unique(features, axis=0)) == len(features)
    nearest = np.linalg.norm(features[300:, None] - features[:300][single], axis=2).min(axis=1)
    assert np.sqrt(np.mean(nearest**2) / 3) == pytest.approx(0.05, rel=0.15)
    first, second = network.predict_proba(standardised[:2].astype(np.float32))[:, 1]
    assert classifier.predict(Readings.by_step(values[None, :2]))[0] == pytest.approx(
        [first, 0.6 * first + 0.4 * second], abs=1e-5
    )


def test_a_tie_is_not_single():
    assert share_for_single([np.array(True), np.array(False)]) <= METHODS["vote"].boundary


def test_two_of_three_carry_the_vote():
    calls = np.array([[1, 1, 0, 0], [1, 0, 0, 0], [1, 1, 1, 0]], dtype=bool)
    assert (share_for_single(list(calls)) > METHODS["vote"].boundary).tolist() == [
        True,
        True,
        False,
        False,
    ]
