"""A count trace as the companion of a Time Tagger histogram."""

import numpy as np
import pytest

from core.errors import InputError
from core.readers import group_files, read
from tests.readers.makers import COUNTS, count_trace, counts_of, stamped, time_tagger

LIT = np.arange(500) >= 100  # the shutter opens after 2 s of 10
FIRST, SECOND = (50 * counts_of(LIT * mean, seed) for seed, mean in enumerate((9000, 13000)))
TRACE = count_trace(FIRST, SECOND)


def baseline(measurement):
    return measurement.rates_hz.prod() * measurement.durations_s[0] * measurement.bin_ns * 1e-9


def saved(folder, histograms, traces, trace=TRACE):
    """Files whose names say nothing but when they were saved."""
    contents = dict.fromkeys(histograms, time_tagger()) | dict.fromkeys(traces, trace)
    paths = {second: folder / stamped("spot", second) for second in contents}
    for second, content in contents.items():
        paths[second].write_text(content)
    return paths


def test_the_baseline_follows_the_product_of_the_rates_and_not_their_means(tmp_path):
    histogram, trace = saved(tmp_path, [50], [63]).values()
    for given in (histogram, [histogram, trace], [trace, histogram]):
        measurement = read(given)
        assert baseline(measurement) == pytest.approx(0.25e-9 * 0.02 * (FIRST @ SECOND))
        assert measurement.durations_s == pytest.approx([10])
        assert measurement.rates_origin == "trace"
        assert trace.name in measurement.assumptions[0]
        np.testing.assert_array_equal(measurement.increments, [COUNTS])
        np.testing.assert_array_equal(measurement.trace.rates_hz.T, [FIRST, SECOND])
    assert read([histogram]).rates_hz is None
    with pytest.raises(InputError, match="is a count trace"):
        read(trace)


@pytest.mark.parametrize(
    ("histograms", "traces", "expected"),
    [
        ([20], [8], {20: 8}),
        ([0, 50, 100], [13, 60], {0: 13, 50: 60}),
        ([0, 100], [90], {100: 90}),
        ([0], [200], {}),
        ([0, 25], [10], {}),
        ([20], [10, 35], {}),
        ([0, 5], [], {}),
    ],
)
def test_only_a_plain_neighbour_in_time_is_paired(tmp_path, histograms, traces, expected):
    paths = saved(tmp_path, histograms, traces)
    pairs = {group for group in group_files(paths.values()) if len(group) > 1}
    assert pairs == {(paths[first], paths[second]) for first, second in expected.items()}
    assert [second for second in histograms if read(paths[second]).trace] == list(expected)


@pytest.mark.parametrize("name", [stamped("spot 4", 5), "other/" + stamped("spot 3", 5), "trace"])
def test_a_trace_of_another_spot_or_folder_or_of_no_known_time_is_left_alone(tmp_path, name):
    (tmp_path / "other").mkdir()
    histogram, trace = tmp_path / stamped("spot 3", 0), tmp_path / name
    histogram.write_text(time_tagger())
    trace.write_text(TRACE)
    assert group_files([histogram, trace]) == [(histogram,), (trace,)]
    assert read(histogram).trace is None


def test_a_trace_as_a_spreadsheet_saves_it_with_an_idle_channel_and_a_gap(tmp_path):
    lines = count_trace(FIRST, 0 * FIRST, SECOND).replace("\t", ";").splitlines()
    lines[301] = lines[301].split(";")[0] + ";nan;nan;nan"
    histogram, trace = saved(tmp_path, [0], [5]).values()
    trace.write_text("\n".join(lines) + "\n", encoding="utf-16")
    expected = 0.25e-9 * 0.02 * np.delete(FIRST * SECOND, 300).sum()
    assert baseline(read(histogram)) == pytest.approx(expected)


@pytest.mark.parametrize(
    "trace", [count_trace(FIRST, SECOND, FIRST), count_trace(FIRST, 0 * FIRST), TRACE[:120]]
)
def test_a_trace_that_cannot_be_used_costs_no_counts(tmp_path, trace):
    measurement = read(saved(tmp_path, [0], [5], trace)[0])
    assert measurement.rates_hz is None
    assert "was not used" in measurement.warnings[0]


def test_the_real_pair(samples):
    (group,) = group_files(sorted((samples / "pairs").iterdir()))
    assert baseline(read(group[0])) == pytest.approx(3459, abs=1)
