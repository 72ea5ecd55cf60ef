"""The study's population and curves, against the values of the paper and of its authors' code."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.ndimage import gaussian_filter1d
from scipy.stats import kstest, uniform

from core.physics.models import ThreeLevelEmitter
from core.simulation import protocols
from core.simulation.population import Population, Spot

SPOT = Spot((ThreeLevelEmitter(0.8, 5.0),), 0.15)
RATES = np.array([[-0.1, 1 / 0.8, 1 / 5], [0.1, -1 / 0.8 - 0.02, 0], [0, 0.02, -1 / 5]])
EXCITED = expm(1e4 * RATES)[1, 0]
NEAR = slice(1000, 1060)


def test_the_steady_curve_is_that_of_the_authors_rates_with_jitter_on_each_photon():
    fine_ns = np.arange(-1000, 1001) / 100
    g2 = 1 + 0.85**2 * (expm(np.abs(fine_ns)[:, None, None] * RATES)[:, 1, 0] / EXCITED - 1)
    for _photon in range(2):
        g2 = gaussian_filter1d(g2, 30.0)
    binned = np.convolve(g2, [0.05, *[0.1] * 9, 0.05], "same")[1000:1600:10]
    assert protocols.steady_g2(SPOT, 0.3)[NEAR] == pytest.approx(binned, abs=1e-3)


def test_a_chunk_has_the_pairs_of_100_photons_and_the_same_jitter():
    alone = Spot(SPOT.emitters, 0.0)
    flat = protocols.chunk_pairs(alone, 0.3, with_dip=False)
    assert flat[1000] == pytest.approx(99 * EXCITED / 0.8 * 0.1 / 4)
    assert protocols.chunk_pairs(alone, 0.3) / flat == pytest.approx(
        protocols.steady_g2(alone, 0.3)
    )


def test_thinning_brings_the_level_beyond_80_ns_to_the_count_level(rng):
    last = np.where(np.abs(protocols.TAU_NS) > 80.05, 600, 1200)
    thinned = protocols.thinned_afresh(np.array([last // 2, last]), 60, rng)
    assert thinned[:, :200].mean(axis=1) == pytest.approx([30, 60], rel=0.04)


def test_each_emitter_has_its_own_lifetimes_and_each_class_its_pool(rng):
    population = Population(single_backgrounds=(0.1,), multi_backgrounds=(0.3,))
    assert [population.draw(count, rng).background for count in (1, 2, 5)] == [0.1, 0.3, 0.3]
    emitters = population.draw(2000, rng).emitters
    assert kstest([e.tau1_ns for e in emitters], uniform(0.5, 1).cdf).pvalue > 0.001
    assert kstest([e.tau2_ns for e in emitters], uniform(2, 4).cdf).pvalue > 0.001


@pytest.mark.parametrize("count", [1, 3])
def test_a_spot_on_a_plateau_keeps_its_zero_value(count):
    curve = Spot(SPOT.emitters * count, 0.2, plateau=3.0).g2()
    at = [curve.binned(np.array([tau_ns]), 1e-4).item() for tau_ns in (0.0, 50.0)]
    assert at == pytest.approx([1 - 0.64 / count, 3.0], abs=1e-3)
