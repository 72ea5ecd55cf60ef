import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp

from core.errors import InputError
from core.simulation.protocols import FAR_BINS, TAU_NS, steady_g2
from core.study.bayes_limit import BayesLimit
from core.study.config import StudyConfig
from core.study.datasets import as_read, dataset_measurement, draw_dataset

PHYSICAL, PUBLISHED = StudyConfig(), StudyConfig(protocol="published")


def test_equal_studies_have_equal_keys():
    config = StudyConfig(datasets=500.0, count_level=60, tau1_range_ns=[1, 2])
    assert StudyConfig.from_dict(json.loads(json.dumps(config.as_dict()))) == config
    assert config.key == StudyConfig(datasets=500, tau1_range_ns=(1.0, 2.0)).key
    assert config.key != replace(config, seed=1).key


@pytest.mark.parametrize(
    "values",
    [
        {"protocol": "paper"},
        {"datasets": 10},
        {"datasets": 10**9},
        {"datasets": 100.5},
        {"seed": None},
        {"jitter_ns": float("nan")},
        {"count_level": "60"},
        {"tau1_range_ns": (2, 1)},
        {"single_backgrounds": ()},
        {"simulator": "gillespie", "plateau_range": (1, 2)},
        {"colour": "red"},
    ],
)
def test_impossible_studies_are_refused(values):
    with pytest.raises(InputError):
        StudyConfig.from_dict(values)


@pytest.mark.parametrize("simulator", ["closed-form", "gillespie"])
def test_only_the_published_snapshots_lose_counts(simulator):
    for config in (PHYSICAL, PUBLISHED):
        snapshots = draw_dataset(replace(config, simulator=simulator), 2).snapshots
        assert snapshots[-1, FAR_BINS].mean() == pytest.approx(60, rel=0.03)
        assert snapshots[0, FAR_BINS].mean() == pytest.approx(2, rel=0.15)
        assert (np.diff(snapshots, axis=0) < 0).any() == (config is PUBLISHED)


@pytest.mark.parametrize("index", range(5))
def test_the_physical_control_is_the_same_poisson_noise_for_every_n(index):
    increments = dataset_measurement(replace(PHYSICAL, control="no-dip"), index).increments
    assert increments.mean() == pytest.approx(2, abs=0.025)
    assert increments.var() == pytest.approx(2, abs=0.06)
    assert increments[:, np.abs(TAU_NS) < 1].mean() == pytest.approx(2, abs=0.25)


def test_a_dataset_depends_only_on_the_seed_and_its_index():
    snapshots = draw_dataset(PHYSICAL, 7).snapshots
    measurement = dataset_measurement(replace(PHYSICAL, datasets=50, smoothing="raw"), 7)
    assert (measurement.increments.cumsum(axis=0) == snapshots).all()
    assert (draw_dataset(replace(PHYSICAL, seed=1), 7).snapshots != snapshots).any()
    with pytest.raises(InputError):
        dataset_measurement(PHYSICAL, 5000)


def test_the_reader_follows_the_papers_formulas():
    snapshots = draw_dataset(PUBLISHED, 1).snapshots
    read = as_read(PUBLISHED, snapshots)
    increment = snapshots[4] - snapshots[3]
    baseline = increment[np.abs(TAU_NS) > 9.99].mean()
    weight, shape = baseline**2 / np.maximum(increment, 1), np.exp(-np.abs(TAU_NS) / 0.9)
    amplitude = (weight * shape * (1 - increment / baseline)).sum() / (weight * shape**2).sum()
    assert read.increment_g2(0.9)[4] == pytest.approx(1 - amplitude)

    g2, features = snapshots[4] / snapshots[4, FAR_BINS].mean(), read.shape()[4]
    assert features[15:-15] == pytest.approx(g2[900:1101], rel=1e-3)
    assert features[:15] == pytest.approx(g2[:900].reshape(15, 60).mean(axis=1), rel=1e-3)


def test_only_the_published_protocol_fits_the_authors_model():
    counts = draw_dataset(PUBLISHED, 0).snapshots
    authors, equation_1 = (as_read(config, counts).fits for config in (PUBLISHED, PHYSICAL))
    assert (authors.plateau == 1).all()
    assert authors.bunching.any()
    assert (equation_1.plateau != 1).all()
    assert not equation_1.bunching.any()


@pytest.mark.parametrize("simulator", ["closed-form", "gillespie"])
def test_the_jitter_is_that_of_each_photon(simulator):
    config = replace(PHYSICAL, simulator=simulator, jitter_ns=1.0, count_level=3000)
    dataset = draw_dataset(config, 0)
    g2 = dataset.snapshots[-1] / dataset.snapshots[-1, FAR_BINS].mean()
    expected = dataset.spot.g2().binned(TAU_NS, 0.1, jitter_ns=2**0.5)
    assert g2[995:1006].mean() == pytest.approx(expected[995:1006].mean(), abs=0.02)


def test_steps_with_an_empty_baseline_are_skipped():
    snapshots = draw_dataset(PHYSICAL, 0).snapshots
    snapshots[0] = 0
    read = as_read(PHYSICAL, snapshots)
    for values in (read.fits.g2_zero, read.shape()[:, 0], read.increment_g2(1.0)):
        assert np.flatnonzero(np.isnan(values)).tolist() == [0]


def test_the_bayes_limit_is_the_mean_likelihood_over_all_bins_of_other_draws():
    config = replace(PHYSICAL, jitter_ns=0.0)
    rng, posterior = np.random.default_rng(9), BayesLimit.from_prior(config)
    spots = [config.population.draw(1 + index % 5, rng) for index in range(4000)]
    curves = np.array([steady_g2(spot, 0.0) for spot in spots])
    for index in range(4):
        snapshots = draw_dataset(config, index).snapshots
        log_likelihood = np.log(4 * curves) @ snapshots[1] - 4 * curves.sum(axis=1)
        brute_force = np.exp(logsumexp(log_likelihood[::5]) - logsumexp(log_likelihood))
        assert posterior.p_single(snapshots)[1] == pytest.approx(brute_force, abs=0.03)
