"""Following every photon and the closed forms share no code but the rates, and must agree."""

import numpy as np
import pytest

from core.errors import InputError
from core.physics.models import ThreeLevelEmitter
from core.simulation import protocols
from core.simulation.gillespie import chunked_increments, gillespie_measurement
from core.simulation.measurements import Setup
from core.simulation.population import Spot

ONE = Spot((ThreeLevelEmitter(1.2, 4.0),), 0.15)
THREE = Spot(tuple(map(ThreeLevelEmitter, (0.5, 1.0, 1.5), (6.0, 2.0, 3.0))), 0.2)
BUNCHED = Spot((ThreeLevelEmitter(6.0, 80.0), ThreeLevelEmitter(2.0, 30.0)), 0.0)


@pytest.mark.parametrize("spot", [ONE, THREE, BUNCHED])
def test_steady_emission_agrees_with_the_closed_form(spot):
    setup = Setup(rates_hz=(1e5, 1e5), bin_ns=0.2, window_ns=40, offset_ns=7.03, jitter_ns=0.3)
    counts = gillespie_measurement(spot, setup, [1000, 1000], seed=3).increments.sum(axis=0)
    g2 = spot.g2().binned(setup.tau_ns - setup.offset_ns, setup.bin_ns, setup.jitter_ns)
    expected = 2000 * setup.baseline_per_s * g2

    scale = counts.sum() / expected.sum()  # all bins rise and fall with the number of photons
    assert scale == pytest.approx(1, abs=0.02)
    assert np.mean((counts - scale * expected) ** 2 / expected) == pytest.approx(1, abs=0.22)


@pytest.mark.parametrize(("spot", "runs"), [(ONE, 30), (THREE, 5)])
@pytest.mark.parametrize("with_dip", [True, False])
def test_finite_chunks_agree_with_the_closed_form(spot, runs, with_dip):
    rng, setup = np.random.default_rng(4), Setup(window_ns=100, jitter_ns=0.05 * np.sqrt(2))
    counts = sum(chunked_increments(spot, setup, rng, with_dip).sum(axis=0) for _ in range(runs))
    expected = runs * 300 * protocols.chunk_pairs(spot, 0.05, with_dip)

    assert np.mean((counts - expected) ** 2 / expected) == pytest.approx(1, abs=0.15)
    distance_ns = np.abs(protocols.TAU_NS)
    for low, high, tolerance in ((0, 1, 0.02), (10, 30, 0.008), (80, 101, 0.008)):
        bins = (distance_ns >= low) & (distance_ns < high)
        assert counts[bins].sum() == pytest.approx(expected[bins].sum(), rel=tolerance)


def test_the_set_ups_jitter_is_that_of_the_pair():
    setup = Setup(rates_hz=(1e5, 1e5), bin_ns=1.0, window_ns=20, jitter_ns=1.0)
    counts = gillespie_measurement(ONE, setup, [2000], seed=3).increments[0]
    expected = ONE.g2().binned(setup.tau_ns, setup.bin_ns, 1.0)
    assert counts / counts.mean() == pytest.approx(expected / expected.mean(), abs=0.03)


def test_short_steps_are_thinned_to_poisson_counts():
    setup = Setup(rates_hz=(2e4, 2e4))
    far = gillespie_measurement(ONE, setup, [5.0] * 40).increments[:, :1000]
    assert far.mean() == pytest.approx(0.2, rel=0.04)
    assert far.var() == pytest.approx(far.mean(), rel=0.04)


def test_the_seed_decides_the_counts():
    first, again, other = (gillespie_measurement(ONE, None, [9], s).increments for s in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()


def test_a_run_that_would_take_hours_is_refused():
    with pytest.raises(InputError, match="closed form"):
        gillespie_measurement(ONE, Setup(rates_hz=(1e7, 1e7)), [1e4])
