"""The benchmarks' generator against closed forms, since every figure of trust rests on it."""

import numpy as np
import pytest
from scipy.special import erfcx

from benchmarks.light import emitters
from benchmarks.light.families import FAMILIES, case
from benchmarks.light.scenes import Jitter, PulsedLight, Window, continuous, first_stop_only, pulsed

DELAY_NS = np.linspace(0, 30, 61)
WINDOW = Window(0.05 * np.arange(-2000, 2001), offset_ns=7.5)


def test_the_bloch_equations_give_the_resonant_closed_form():
    rabi, decay = 2.0, 0.5
    mu, damping = np.sqrt(rabi**2 - decay**2 / 16), 0.75 * decay
    swing = np.cos(mu * DELAY_NS) + damping / mu * np.sin(mu * DELAY_NS)
    expected = 1 - np.exp(-damping * DELAY_NS) * swing
    assert emitters.driven(rabi, decay, 0, 0)(DELAY_NS) == pytest.approx(expected, abs=1e-9)


def test_a_slow_shelf_bunches_by_its_amplitude():
    expected = 1.8 * (1 - np.exp(-DELAY_NS / 3))
    assert emitters.shelving(3, [(0.8, 1e6)])(DELAY_NS) == pytest.approx(expected, abs=1e-3)


def test_the_truth_and_the_curve_include_jitter():
    scene = continuous(WINDOW, [emitters.shelving(2)] * 2, [0.6, 0.3], 2, Jitter(0.8))
    expected = 1 - 0.45 * erfcx(0.8 / 2 / np.sqrt(2))
    assert scene.g2_zero == pytest.approx(expected, abs=1e-4)
    assert scene.g2.min() == pytest.approx(expected, abs=1e-3)
    assert WINDOW.tau_ns[scene.g2.argmin()] == pytest.approx(7.5)


def test_overlapping_tails_are_no_part_of_the_central_peak():
    scene = pulsed(WINDOW, PulsedLight(12.5, ((1, 4),), purity=0.9, floor=0.2))
    orders = np.arange(-20, 21)
    peaks = np.exp(-np.abs(WINDOW.tau_ns[:, None] - 7.5 - 12.5 * orders) / 4) * 12.5 / 8
    assert scene.g2 == pytest.approx(0.2 + 0.8 * peaks @ np.where(orders, 1, 0.1), rel=5e-3)
    assert scene.g2_zero == pytest.approx(0.28)


def test_start_stop_decays_at_the_stopping_detectors_rate():
    scene = first_stop_only(continuous(WINDOW, [], [], 1), np.array([1e6, 3e6]), start_ns=0)
    assert scene.g2[[0, -1]] == pytest.approx(np.exp([-0.1, -0.3]))


@pytest.mark.parametrize("family", FAMILIES)
def test_a_trial_follows_from_its_seed(family):
    first, again, other = (case(family, 3, seed).measurement.increments for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
