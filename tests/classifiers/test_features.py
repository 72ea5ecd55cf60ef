"""What the classifiers read, against the paper's formulas and SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import curve_fit

from core.classifiers.bayes import BayesClassifier
from core.classifiers.features import fit_steps
from core.classifiers.lm import LmClassifier
from core.classifiers.scope import Scope
from core.classifiers.snapshots import Snapshots
from core.profile import GENERAL
from core.simulation.population import Population
from tests.classifiers.test_panel import dip, series

DELAY_NS = np.abs(np.arange(-1000, 1001) / 10)


def authors_model(tau, a, tau1, b, tau2):
    return 1 - a * np.exp(-tau / tau1) + b * np.exp(-tau / tau2)


def equation_1(tau, a, tau1, pedestal):
    return 1 - a * np.exp(-tau / tau1) + pedestal


def snapshots(level, *parameters):
    """Two iterations on a baseline that slopes, so that it matters where it is taken."""
    expected = level * authors_model(DELAY_NS, *parameters) * (1 - DELAY_NS / 1500)
    counts = np.random.default_rng(0).poisson(expected, (2, DELAY_NS.size)).cumsum(axis=0)
    return Snapshots(counts, Population(), level)


@pytest.mark.parametrize("level", [2, 300])
@pytest.mark.parametrize("tau1_ns", [0.8, 3.0])  # the second lies beyond the authors' limit
@pytest.mark.parametrize(
    ("published", "model", "start", "bounds"),
    [
        (True, authors_model, [0.5, 0.5, 0, 3], ([0, 0.1, 0, 2], [1.5, 1.5, 1, 6])),
        (False, equation_1, [0.5, 0.5, 0], ([0, 0.1, -1], [1.5, 1.5, 1])),
    ],
)
def test_each_protocol_fits_its_own_model(level, tau1_ns, published, model, start, bounds):
    read = replace(snapshots(level, 1.2, tau1_ns, 0.4, 4.0), published=published)
    counts = read.counts[-1]
    baseline = counts[DELAY_NS >= 10].mean()
    sigma = np.sqrt(np.maximum(counts, 1)) / baseline
    best, _ = curve_fit(model, DELAY_NS, counts / baseline, start, sigma, bounds=bounds)
    assert LmClassifier.read_study(read, 1.0)[-1] == pytest.approx(model(0, *best), abs=0.005)
    assert read.last_fit().tau1_ns.item() == pytest.approx(best[1], abs=0.02)


@pytest.mark.parametrize("features", ["two-tier", "uniform"])
def test_the_network_reads_231_averages_over_the_level_beyond_80_ns(features):
    read = replace(snapshots(1e6, 0.9, 1.0, 0, 3.0), features=features)
    g2, shape = read.counts[-1] / read.counts[-1, DELAY_NS > 80].mean(), read.shape()[-1]
    centre = g2[1000] if features == "two-tier" else g2[996:1005].mean()
    assert (shape.size, shape[115]) == (231, pytest.approx(centre, rel=1e-3))


def fitted(steps):
    return fit_steps(series(dip(0.2), steps=steps), Scope.of(GENERAL))[0]


def test_a_large_step_of_a_file_outweighs_the_papers_smoothing():
    readings = LmClassifier.read_file(fitted([0.1, 0.3, 0.05]))
    assert readings.smoothing[0] == pytest.approx([1, 0.75, 0.4])


def test_small_steps_of_a_file_are_gathered_until_they_add_three_tenths():
    readings = BayesClassifier.read_file(fitted([0.1, 0.014, 0.014, 0.004, 0.01]))
    assert readings.completes[0].tolist() == [True, False, False, True, False]


def test_a_position_is_a_doubling_of_the_counts_so_far_or_of_the_increment():
    steps = fitted([0.004, 0.004, 0.008, 0.016])
    assert np.diff(LmClassifier.read_file(steps).positions[0]).tolist() == [1, 1, 1]
    assert np.diff(BayesClassifier.read_file(steps).positions[0]).tolist() == [0, 1, 1]
