from fractions import Fraction
from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core.errors import InputError
from core.physics.correlation import LATEST_PS, Binning, TagBlock, correlate, pack
from tests.readers.timetags.reference import brute_force

NO_BORDERS = np.empty(0, np.int64)


def run(times_ps, is_b, binning, cuts=(), slices_ps=NO_BORDERS, intervals_ps=NO_BORDERS):
    """Correlate in blocks whose bounds on the other blocks are as tight as they may be."""
    tags, edges = pack(times_ps, is_b), [0, *cuts, times_ps.size]
    decoders = [
        partial(
            TagBlock,
            tags[start:stop],
            int(times_ps[:start].max(initial=0)),
            int(times_ps[stop:].min(initial=LATEST_PS)),
        )
        for start, stop in pairwise(edges)
    ]
    return correlate(decoders, binning, slices_ps, intervals_ps)


@settings(max_examples=400, deadline=None, derandomize=True)
@given(
    tags=st.lists(st.tuples(st.integers(0, 150), st.booleans()), max_size=50),
    in_order=st.booleans(),
    origin_ps=st.sampled_from([0, 2**31 - 70, 2**53 + 1, LATEST_PS - 150]),
    width_fs=st.sampled_from([400, 1000, 2000, 2500, 3000, 7813, 10_000]),
    each_side=st.integers(0, 12),
    cuts=st.lists(st.integers(0, 50), max_size=20),
    slices=st.sets(st.integers(0, 150), max_size=6),
    intervals=st.sets(st.integers(0, 150), max_size=6),
)
def test_it_equals_brute_force_across_block_and_slice_borders(
    tags, in_order, origin_ps, width_fs, each_side, cuts, slices, intervals
):
    times_ps, is_b = np.array(sorted(tags) if in_order else tags, np.int64).reshape(-1, 2).T
    times_ps = times_ps + origin_ps
    slices_ps, intervals_ps = (
        np.array(sorted(s), np.int64) + origin_ps for s in (slices, intervals)
    )
    cuts = sorted(min(cut, len(tags)) for cut in cuts)

    found = run(times_ps, is_b, Binning(width_fs, each_side), cuts, slices_ps, intervals_ps)

    a_ps, b_ps = times_ps[is_b == 0], times_ps[is_b == 1]
    expected = brute_force(a_ps, b_ps, Fraction(width_fs, 1000), each_side, slices_ps.tolist())
    np.testing.assert_array_equal(found.pairs, expected)
    photons = np.zeros((len(intervals) + 1, 2), np.int64)
    np.add.at(photons, ((times_ps[:, None] >= intervals_ps).sum(axis=1), is_b), 1)
    np.testing.assert_array_equal(found.photons, photons)


def test_a_block_longer_than_the_kernels_tiles_equals_brute_force(rng):
    times_ps, is_b = np.sort(rng.integers(0, 400_000, 7_000)), rng.integers(0, 2, 7_000)
    borders_ps = np.array([1_000, 250_000])
    found = run(times_ps, is_b, Binning(10_000, 20), [5_000], borders_ps)
    expected = brute_force(times_ps[is_b == 0], times_ps[is_b == 1], 10, 20, borders_ps.tolist())
    np.testing.assert_array_equal(found.pairs, expected)


@pytest.mark.parametrize(
    ("delay_ps", "expected"),
    [(-151, [0, 0, 0]), (-150, [1, 0, 0]), (-50, [0, 1, 0]), (50, [0, 0, 1]), (150, [0, 0, 0])],
)
def test_bins_are_closed_on_the_left_and_the_delay_is_b_less_a(delay_ps, expected):
    found = run(np.array([1000, 1000 + delay_ps]), np.array([0, 1]), Binning(100_000, 1))
    assert found.pairs.tolist() == [expected]


def test_edges_are_exact_at_the_widest_window():
    binning = Binning(width_fs=10**15 // 3 // 1000 * 1000 - 1000, each_side=3)
    edge_ps = binning.width_fs * 5 // 2000
    found = run(np.array([0, edge_ps - 1, edge_ps]), np.array([0, 1, 1]), binning)
    assert found.pairs.tolist() == [[0, 0, 0, 0, 0, 1, 1]]


def test_a_crowded_window_is_refused_instead_of_taking_hours():
    with pytest.raises(InputError, match="Narrow the window"):
        run(np.zeros(30_000, np.int64), np.arange(30_000) % 2, Binning(100_000, 10))
