"""Several columns of one measurement: how they relate, their times and rates, the companion."""

import numpy as np
import pytest

from core.readers import group_files, read
from core.readers.meaning.increments import column_mode
from tests.readers.makers import (
    TAU_NS,
    TIMES_125_S,
    acquisitions,
    counts_of,
    g2,
    npz,
    read_bytes,
    rows,
    series,
)

GAPS_S = np.diff(TIMES_125_S, prepend=0)


@pytest.mark.parametrize("counts_a_second", [0.02, 1, 100, 10_000])
@pytest.mark.parametrize("durations_s", [TIMES_125_S, GAPS_S[:3], np.ones(2), np.ones(30)], ids=len)
def test_cumulative_and_separate_columns_are_told_apart_at_any_count_level(
    counts_a_second, durations_s
):
    tau_ns = np.linspace(-100, 100, 2001)
    for seed in range(5):
        drift = np.random.default_rng(seed).uniform(0.8, 1.2, (durations_s.size, 1))
        mean = counts_a_second * drift * durations_s[:, None] * g2(tau_ns, depth=0.7 * drift)
        counts = counts_of(mean, seed).astype(float)
        assert column_mode(counts)[0] == "separate"
        assert column_mode(counts.cumsum(axis=0))[0] == "cumulative"


def test_separate_acquisitions_are_found_even_where_no_bin_falls(tmp_path):
    counts, rates_hz, _ = acquisitions(rate_hz=2e6)
    assert (np.diff(counts, axis=0) > 0).all()
    measurement = read_bytes(tmp_path, series(counts, rates_hz))
    assert measurement.column_mode == "separate"
    assert "separate acquisitions" in measurement.assumptions[-1]
    np.testing.assert_array_equal(measurement.increments, counts)
    np.testing.assert_array_equal(measurement.durations_s, TIMES_125_S)
    np.testing.assert_array_equal(measurement.rates_hz, rates_hz)


@pytest.mark.parametrize("averaged", [True, False], ids=["mean rates", "latest rates"])
def test_cumulative_columns_give_each_increment_its_own_duration_and_rates(tmp_path, averaged):
    rates_hz = np.linspace([2e5, 3e5], [1e5, 2e5], 9)
    counts = counts_of((rates_hz.prod(axis=1) * 0.25e-9 * GAPS_S)[:, None] * g2())
    means_hz = (rates_hz * GAPS_S[:, None]).cumsum(axis=0) / TIMES_125_S[:, None]
    content = series(counts.cumsum(axis=0), means_hz if averaged else rates_hz)
    measurement = read_bytes(tmp_path, content)
    assert measurement.column_mode == "cumulative"
    np.testing.assert_array_equal(measurement.increments, counts)
    np.testing.assert_array_equal(measurement.durations_s, GAPS_S)
    np.testing.assert_allclose(measurement.rates_hz, rates_hz)


def test_acquisitions_that_were_summed_afterwards_keep_their_durations(tmp_path):
    counts, rates_hz, _ = acquisitions()
    measurement = read_bytes(tmp_path, series(counts.cumsum(axis=0), rates_hz))
    assert measurement.column_mode == "cumulative"
    np.testing.assert_array_equal(measurement.increments, counts)
    np.testing.assert_array_equal(measurement.durations_s, TIMES_125_S)


def test_a_drifting_dip_does_not_hide_cumulative_columns():
    for seed in range(20):
        depths = np.random.default_rng(seed).uniform(0.55, 0.85, (9, 1))
        counts = counts_of(1e4 * GAPS_S[:, None] * g2(np.linspace(-12, 12, 241), depths), seed)
        assert column_mode(counts.cumsum(axis=0).astype(float))[0] == "cumulative"


def test_the_user_overrules_either_way(tmp_path):
    counts, rates_hz, _ = acquisitions(rate_hz=3e4)
    measurement = read_bytes(tmp_path, series(counts, rates_hz), columns="cumulative")
    assert measurement.column_mode == "cumulative"
    np.testing.assert_array_equal(measurement.increments.sum(axis=0), counts[-1])
    assert measurement.durations_s.sum() == 500
    assert "bins fall" in measurement.warnings[0]

    measurement = read_bytes(tmp_path, series(counts.cumsum(axis=0)), columns="separate")
    np.testing.assert_array_equal(measurement.increments, counts.cumsum(axis=0))
    assert "look cumulative" in measurement.warnings[0]


@pytest.mark.parametrize("numbers", [[1], [1, 2], [9], [5, 6, 7, 8, 9], range(1, 12)], ids=str)
def test_shorter_and_longer_series_follow_the_same_progression(tmp_path, numbers):
    times_s = np.append(TIMES_125_S, [1000, 2000])[np.array(numbers) - 1]
    counts, rates_hz, _ = acquisitions(times_s)
    measurement = read_bytes(tmp_path, series(counts, rates_hz, numbers))
    np.testing.assert_array_equal(measurement.durations_s, times_s)
    np.testing.assert_array_equal(measurement.rates_hz, rates_hz)


@pytest.mark.parametrize("times_s", [np.full(9, 10.0), TIMES_125_S / 10], ids=["equal", "tenths"])
def test_times_that_the_counts_contradict_are_not_assumed(tmp_path, times_s):
    counts, rates_hz, _ = acquisitions(times_s)
    measurement = read_bytes(tmp_path, series(counts, rates_hz))
    assert measurement.durations_s is None
    assert "no integration times" in measurement.warnings[0]


@pytest.mark.parametrize(
    ("labels_s", "durations_s", "cumulative"),
    [
        ([10, 20, 30], [10, 10, 10], False),
        ([1, 3, 10], [1, 3, 10], False),
        ([1, 3, 10], [1, 2, 7], True),
    ],
)
def test_times_in_the_labels_are_used(tmp_path, labels_s, durations_s, cumulative):
    counts, _, _ = acquisitions(np.array(durations_s))
    header = "tau (ns)," + ",".join(f"{time_s} s" for time_s in labels_s) + "\n"
    columns = counts.cumsum(axis=0) if cumulative else counts
    measurement = read_bytes(tmp_path, header + rows(TAU_NS, *columns))
    np.testing.assert_array_equal(measurement.increments, counts)
    np.testing.assert_array_equal(measurement.durations_s, durations_s)


def test_a_series_is_the_same_turned_reversed_or_numbered(tmp_path):
    counts, rates_hz, _ = acquisitions()
    cells = [line.split(",") for line in series(counts, rates_hz).splitlines()]
    numbered = [["", *map(str, range(10))], *([str(k), *row] for k, row in enumerate(cells))]
    below_rates = [*cells[:2], ["index", *cells[2]], *numbered[4:]]
    for variant in (zip(*cells, strict=True), [row[::-1] for row in cells], numbered, below_rates):
        measurement = read_bytes(tmp_path, "".join(",".join(row) + "\n" for row in variant))
        np.testing.assert_allclose(measurement.tau_ns, TAU_NS)
        np.testing.assert_array_equal(measurement.increments, counts)
        np.testing.assert_array_equal(measurement.rates_hz, rates_hz)
        np.testing.assert_array_equal(measurement.durations_s, TIMES_125_S)


@pytest.mark.parametrize("cumulative", [False, True])
@pytest.mark.parametrize("cell", ["nan", "0", "", "-1"])
@pytest.mark.parametrize("step", [0, 4, 8])
def test_a_step_without_rates_costs_the_others_nothing(tmp_path, step, cell, cumulative):
    counts, rates_hz, _ = acquisitions(GAPS_S if cumulative else TIMES_125_S)
    rates_hz[step, 1] = 77777
    content = series(counts.cumsum(axis=0) if cumulative else counts, rates_hz)
    measurement = read_bytes(tmp_path, content.replace("77777", cell, 1))
    rates_hz[step] = 0
    np.testing.assert_allclose(measurement.rates_hz, rates_hz)
    np.testing.assert_array_equal(measurement.durations_s, GAPS_S if cumulative else TIMES_125_S)
    np.testing.assert_array_equal(measurement.increments, counts)
    assert f'rates of "iter_{step + 1}" are missing' in measurement.warnings[0]


def test_a_lone_row_of_rates_is_reported_and_costs_no_counts(tmp_path):
    counts, rates_hz, _ = acquisitions()
    measurement = read_bytes(tmp_path, series(counts, rates_hz).split("\n", 1)[1])
    assert measurement.rates_hz is None
    assert "rates above the data were not used" in measurement.warnings[0]
    np.testing.assert_array_equal(measurement.increments, counts)


def test_three_hundred_cumulative_columns(tmp_path):
    counts = counts_of(np.full((300, 1), 0.2) * g2())
    measurement = read_bytes(tmp_path, series(counts.cumsum(axis=0)))
    np.testing.assert_array_equal(measurement.increments, counts)
    assert measurement.durations_s is None


@pytest.mark.parametrize("keep", [0.03, 0.72])
def test_snapshots_thinned_afresh_are_not_counted_many_times_over(tmp_path, keep):
    nested = counts_of(np.full((300, 1), 0.2 / keep) * g2()).cumsum(axis=0)
    thinned = np.random.default_rng(1).binomial(nested, keep)
    measurement = read_bytes(tmp_path, series(thinned))
    assert measurement.column_mode == "cumulative"
    np.testing.assert_array_equal(measurement.increments.sum(axis=0), thinned[-1])
    assert "bins fall" in measurement.warnings[0]


@pytest.mark.parametrize("steps", [2, 5, 300])
def test_unnamed_snapshots_in_columns_rows_or_an_array(tmp_path, steps):
    counts = counts_of(np.full((steps, 1), 3.0) * g2())
    counts[:, :10] = 0
    table = np.vstack([TAU_NS + 25, counts])
    timed = rows(["t", *np.arange(1, steps + 1) * 10], *table.T)
    for content in (rows(*table), rows(*table.T), timed, npz(tau=table[0], counts=counts)):
        measurement = read_bytes(tmp_path, content)
        np.testing.assert_array_equal(measurement.increments, counts)
        assert measurement.column_mode == "separate"


def test_empty_trailing_cells_are_not_data(tmp_path):
    counts = counts_of(np.full((12, 1), 3.0) * g2())
    content = rows(TAU_NS, *counts).replace("\n", ",,\n") + "25,,,\n25.25,,,\n"
    np.testing.assert_array_equal(read_bytes(tmp_path, content).increments, counts)


def test_snapshots_that_end_a_few_bins_apart_are_cut_to_their_common_bins(tmp_path):
    counts = counts_of(np.full((12, 1), 3.0) * g2())
    content = rows(TAU_NS, *counts[:-1], [*counts[-1, :197], "", "", ""])
    measurement = read_bytes(tmp_path, content)
    np.testing.assert_array_equal(measurement.increments, counts[:, :197])
    assert "3 of 200" in measurement.assumptions[0]


def test_a_column_of_totals_is_not_counted_again(tmp_path):
    counts = counts_of(np.full((12, 1), 3.0) * g2())
    labelled = series([*counts, counts.sum(axis=0)]).replace("iter_13", "counts")
    for content in (labelled, rows(TAU_NS, counts.sum(axis=0), *counts)):
        np.testing.assert_array_equal(read_bytes(tmp_path, content).increments, counts)


@pytest.fixture
def pair(tmp_path):
    counts, rates_hz, baselines = acquisitions()
    paths = tmp_path / "spot.csv", tmp_path / "spot_norm.csv"
    paths[0].write_text(series(counts, rates_hz))
    paths[1].write_text(series(counts / (1.02 * baselines[:, None])))
    return paths, 1.02 * baselines


def test_the_companion_gives_the_baselines_found_beside_or_given_in_either_order(pair):
    paths, baselines = pair
    for given in (paths[0], str(paths[0]), paths, paths[::-1]):
        np.testing.assert_allclose(read(given).instrument_baseline, baselines)
    assert read([paths[0]]).instrument_baseline is None


def test_the_companion_of_cumulative_columns_gives_each_increments_baseline(pair):
    (raw, companion), _ = pair
    counts, _, baselines = acquisitions(GAPS_S)
    raw.write_text(series(counts.cumsum(axis=0)))
    companion.write_text(series(counts.cumsum(axis=0) / baselines.cumsum()[:, None]))
    np.testing.assert_allclose(read(raw).instrument_baseline, baselines)


def test_the_companion_alone_is_normalised_values(pair):
    measurement = read(pair[0][1])
    assert measurement.increments is None
    np.testing.assert_allclose(measurement.normalised, g2() / 1.02, atol=0.1)


@pytest.mark.parametrize(
    "content", ["", series(acquisitions(seed=1)[0] / 2.55)], ids=["empty", "another's"]
)
def test_a_companion_that_does_not_fit_is_left_out_with_a_warning(pair, content):
    (raw, companion), _ = pair
    companion.write_text(content)
    measurement = read(raw)
    assert measurement.instrument_baseline is None
    assert "spot_norm.csv was not used" in measurement.warnings[0]


def test_a_companion_is_not_fetched_through_a_link_out_of_the_folder(pair, tmp_path_factory):
    (raw, companion), _ = pair
    outside = companion.rename(tmp_path_factory.mktemp("outside") / "other.csv")
    try:
        companion.symlink_to(outside)
    except OSError:
        pytest.skip("this user may not make links")
    assert read(raw).instrument_baseline is None


def test_files_are_grouped_with_the_series_first(tmp_path):
    names = ["a_norm.csv", "b.csv", "a.csv", "c_norm.csv", "B_NORM (1).CSV", "other/c.csv", "a.txt"]
    groups = group_files([tmp_path / name for name in names])
    assert [[path.relative_to(tmp_path).as_posix() for path in group] for group in groups] == [
        ["b.csv", "B_NORM (1).CSV"],
        ["a.csv", "a_norm.csv"],
        ["c_norm.csv"],
        ["other/c.csv"],
        ["a.txt"],
    ]
