import numpy as np
import pytest

from core.physics import long_range as module
from core.physics.long_range import log_edges_ps, long_range
from tests.readers.timetags.sources import blinking, detected, measured, pulsed, steady


def by_brute_force(a_ps, b_ps, edges_ps):
    delays_ps = np.abs(np.subtract.outer(a_ps, b_ps))
    return np.diff([(delays_ps < edge_ps).sum() for edge_ps in edges_ps])


def test_every_pair_counts_once_even_on_an_edge(rng):
    a_ps, b_ps = np.sort(rng.integers(0, 20_000, (2, 250)))
    edges_ps = log_edges_ps(10, 20_000)
    found = long_range(a_ps, b_ps, edges_ps, 20_000)
    np.testing.assert_array_equal(found.counts, by_brute_force(a_ps, b_ps, edges_ps))


def test_thinned_bins_are_exact_counts_from_every_nth_photon(rng, monkeypatch):
    monkeypatch.setattr(module, "_ENOUGH_PAIRS", 200)
    monkeypatch.setattr(module, "_ENOUGH_STARTS", 60)
    a_ps, b_ps = np.sort(rng.integers(0, 10**7, (2, 1000)))
    edges_ps = log_edges_ps(100, 10**7)
    found = long_range(a_ps, b_ps, edges_ps, 10**7)
    strides = 2 ** np.arange(5)
    exact = np.array([by_brute_force(a_ps[::stride], b_ps, edges_ps) for stride in strides])
    assert (exact == found.counts).any(axis=0).all()
    assert found.counts[[0, -1]].tolist() == [exact[0, 0], exact[-1, -1]]


def test_even_light_is_one_out_to_a_tenth_of_the_recording(tmp_path, rng):
    found = measured(tmp_path, detected(rng, steady(rng, 1, 101))).long_range
    assert found.edges_ns[[0, 1, 6, -1]].tolist() == [0, 1, 10, 1e7]
    ratios = found.counts / found.expected
    assert (np.abs(ratios - 1) < 4 / np.sqrt(found.expected) + 0.004).all()


def test_blinking_follows_its_closed_form(tmp_path, rng):
    on_ns, off_ns = 5e3, 1.5e4
    light = blinking(rng, steady(rng, 4, 200), on_ns, off_ns)
    found = measured(tmp_path, detected(rng, light)).long_range
    decay_ns = 1 / (1 / on_ns + 1 / off_ns)
    areas = -np.diff(np.exp(-found.edges_ns / decay_ns)) * decay_ns
    truth = 1 + off_ns / on_ns * areas / np.diff(found.edges_ns)
    errors = np.abs(found.counts / found.expected / truth - 1)
    assert (errors < 0.03 + 4 / np.sqrt(found.counts)).all()


def test_pulses_do_not_beat_with_the_bins(tmp_path, rng):
    found = measured(tmp_path, detected(rng, pulsed(rng, 0.2, 50, 100, 2), 37)).long_range
    assert found.counts[0] == 0
    assert (found.counts / found.expected)[1:] == pytest.approx(1, abs=0.04)


def test_bursts_between_long_waits_equal_brute_force(rng):
    a_ps, b_ps = (
        np.sort(10**7 * rng.integers(0, 9, 700) + rng.integers(0, 10 ** rng.integers(1, 8, 700)))
        for _ in "ab"
    )
    edges_ps = log_edges_ps(10, 10**9)
    expected = by_brute_force(a_ps, b_ps, edges_ps)
    np.testing.assert_array_equal(long_range(a_ps, b_ps, edges_ps, 10**9).counts, expected)
