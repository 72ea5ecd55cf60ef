"""Named arrays, uneven bins, lists of delays, and what is refused by its real name."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from core import analyse
from core.errors import AmbiguousFileError, IncompleteFileError, InputError, OtherDataError
from core.measurement import Measurement
from tests.readers import makers
from tests.readers.makers import COUNTS, TAU_NS, counts_of, hdf5, log_bins, mat, read_bytes, rows

SIDE_NS = np.append(np.arange(1, 5) / 10, np.geomspace(0.5, 1e6, 40))
EDGES_NS = np.concatenate([-SIDE_NS[::-1], [0], SIDE_NS])
DOUBLING_NS = np.cumsum(0.25 * 2.0 ** (np.arange(128) // 8))
DOUBLING_NS = np.concatenate([-DOUBLING_NS[::-1], [0], DOUBLING_NS])


@pytest.mark.parametrize(
    "content",
    [
        mat(tauAxis=1e-9 * TAU_NS[:, None], coincidences=COUNTS, power=[3.0]),
        mat(data=np.column_stack([TAU_NS, COUNTS])),
        hdf5({"axes/delay_ns": TAU_NS, "spot/counts": COUNTS, "spot/name": "flake 3"}),
        hdf5({"x": 1e3 * TAU_NS, "y": COUNTS}, x="ps"),
    ],
    ids=["MATLAB", "one matrix", "groups", "a unit"],
)
def test_arrays_are_read_as_columns(tmp_path, content):
    measurement = read_bytes(tmp_path, content)
    np.testing.assert_allclose(measurement.tau_ns, TAU_NS, atol=1e-9)
    np.testing.assert_array_equal(measurement.increments, [COUNTS])


def test_a_taggers_datasets_give_baseline_rates_and_long_range(tmp_path):
    edges_ns = np.geomspace(0.01, 1e4, 101)
    counts, expected = log_bins(edges_ns, 5000)
    arrays = {
        "t_correlation_time_bins": 1e3 * TAU_NS,
        "t_correlation_data": COUNTS[None],
        "t_correlation_data_normalized": COUNTS[None] / 1250,
        "t_count_rate_data": [[1e5, 2e5]],
        "t_counter_time_bins": 10**9 * np.arange(500),
        "t_counter_data_normalized": 1e3 * counts_of(np.full((1, 2, 500), 100)),
        "t_histogram_log_time_bins": 1e3 * edges_ns[:-1],
        "t_histogram_log_counts": counts,
        "t_histogram_log_g2": counts / expected,
    }
    units = {name: "ps" for name in arrays if "time" in name}
    measurement = read_bytes(tmp_path, hdf5(arrays, t_count_rate_data="Hz", **units))
    np.testing.assert_array_equal(measurement.increments, [COUNTS])
    assert measurement.instrument_baseline == pytest.approx([1250])
    assert measurement.rates_hz.tolist() == [[1e5, 2e5]]
    assert measurement.durations_s == pytest.approx([1250 / (2e10 * 0.25e-9)])
    assert measurement.long_range.counts.sum() == counts.sum()


def test_classes_of_brightness_are_added_and_normalised_by_the_mean_rates(tmp_path):
    rates_hz = np.repeat([[5e3, 25e3]], 50, axis=1).repeat(2, axis=0)  # for 50 s each
    (dim, for_dim), (bright, for_bright) = (log_bins(EDGES_NS, 50e-9 * r**2) for r in (5e3, 25e3))
    counts, expected = np.column_stack([dim, bright]), np.column_stack([for_dim, for_bright])
    run = 1e-9 * EDGES_NS[EDGES_NS != 0], counts, counts / expected, expected, 0 * counts + 9
    names = "tauAxis", "xCorr", "g2", "g2norm", "Nsamples", "tAxis", "countRates"
    runs = np.array([(*run, np.arange(100) + 0.5, rates_hz)] * 2, [(name, "O") for name in names])
    with pytest.raises(AmbiguousFileError, match="2 curves"):
        read_bytes(tmp_path, mat(runs=runs))
    for settings, steps in (({"curve": 2}, 1), ({"columns": "separate"}, 2)):
        measurement = read_bytes(tmp_path, mat(runs=runs), **settings)
        assert measurement.instrument_baseline == pytest.approx([15e3**2 * 100 * 1e-10] * steps)
        assert measurement.long_range.counts.sum() == steps * counts.sum()


def test_sparse_counts_without_delays_need_a_curve_and_a_bin_width(tmp_path):
    curves = [counts_of(0.01 + 20 * (np.arange(5000) % 500 < 9), seed) for seed in (0, 1)]
    content = makers.npz(first=curves[0], second=curves[1])
    with pytest.raises(AmbiguousFileError, match=r"--bin-ns.*--curve"):
        read_bytes(tmp_path, content)
    measurement = read_bytes(tmp_path, content, curve=2, bin_ns=0.016)
    np.testing.assert_array_equal(measurement.increments, curves[1:])


@pytest.mark.parametrize("edges_ns", [EDGES_NS, DOUBLING_NS], ids=["logarithmic", "doubling"])
@pytest.mark.parametrize("place", [0, 0.5, 1])
def test_uneven_bins_keep_their_counts_baseline_and_noise(tmp_path, edges_ns, place):
    counts, expected = log_bins(edges_ns, 1000)
    delays_ns = edges_ns[:-1] + place * np.diff(edges_ns)
    content = "tau_ns,counts,g2\n" + rows(delays_ns, counts, counts / (0.9 * expected))
    measurement = read_bytes(tmp_path, content)
    tau_ns, bin_ns = measurement.tau_ns, measurement.bin_ns
    assert measurement.instrument_baseline == pytest.approx([900 * bin_ns], rel=1e-3)
    due = (counts / expected * 1000 * bin_ns)[np.searchsorted(edges_ns, tau_ns) - 1]
    assert ((measurement.increments[0] - due) ** 2 / due).mean() == pytest.approx(1, abs=0.15)
    far = measurement.long_range
    assert far.counts.sum() == counts.sum()
    assert far.counts[-1] / far.expected[-1] == pytest.approx(1 / 0.9, rel=0.01)


@pytest.mark.parametrize(("g2_zero", "verdict"), [(0.1, "single"), (0.7, "multi")])
def test_logarithmic_bins_give_the_depth_of_the_dip(tmp_path, g2_zero, verdict):
    counts, expected = log_bins(EDGES_NS, 1000, depth=1 - g2_zero)
    content = makers.npz(tau_ns=EDGES_NS, counts=counts, g2=counts / expected / 1.01)
    final = analyse(read_bytes(tmp_path, content)).final
    assert (final.verdict, final.g2_zero) == (verdict, pytest.approx(g2_zero, abs=0.08))


def test_a_missing_logarithmic_bin_is_no_dip(tmp_path):
    columns = (np.delete(each, 60) for each in (EDGES_NS[:-1], log_bins(EDGES_NS)[0]))
    with pytest.raises(InputError, match="missing rows"):
        read_bytes(tmp_path, "tau_ns,counts\n" + rows(*columns))


@pytest.mark.parametrize("pitch_ps", [1, 26.97, 250])
@pytest.mark.parametrize("form", ["{}", "delay (ps)\n{}", "{}N0=5000\tN1=6000"])
def test_a_list_of_delays_fills_its_bins_evenly(tmp_path, pitch_ps, form):
    rng = np.random.default_rng(0)
    delays_ps = pitch_ps * rng.integers(-20_000 // pitch_ps, 20_000 // pitch_ps, 30_000)
    delays_ps = delays_ps[rng.random(delays_ps.size) < makers.g2(delays_ps / 1e3, zero_ns=3)]
    measurement = read_bytes(tmp_path, form.format(rows(np.rint(delays_ps))))
    due = 30_000 / 40 * measurement.bin_ns * makers.g2(measurement.tau_ns, zero_ns=3)
    assert ((measurement.increments[0] - due) ** 2 / due).mean() == pytest.approx(1, abs=0.25)


def test_pulsed_counts_without_delays_are_no_list_of_delays(tmp_path):
    counts = counts_of(500 + 400 * np.sin(np.arange(2000) * np.pi / 2.1))
    assert read_bytes(tmp_path, rows(counts), bin_ns=3).increments.tolist() == [counts.tolist()]


def test_a_phu_dump_has_curves_and_durations(tmp_path):
    content = makers.phu_dump(0 * COUNTS, COUNTS)
    measurement = read_bytes(tmp_path, content)
    np.testing.assert_array_equal(measurement.increments, [COUNTS])
    assert (measurement.bin_ns, measurement.durations_s, measurement.start_stop) == (0.25, 60, True)
    for cut in (40, len(content) // 4, -50):
        with pytest.raises(IncompleteFileError):
            read_bytes(tmp_path, content[:cut])


SPOTS = np.random.default_rng(0).random((50, 60)) < 0.005
IMAGE = counts_of(5 + 3000 * gaussian_filter(1.0 * SPOTS, 2))
VOLTS = np.random.default_rng(0).normal(0, 0.1, 500)
SECONDS = 2e-5 * np.arange(-250, 250)
OTHER_DATA = [
    ("confocal scan", rows(*IMAGE.T)),
    ("confocal scan", rows(0.2 * np.arange(50), *IMAGE.T)),
    ("confocal scan", makers.npy(100.0 * IMAGE)),
    ("confocal scan", mat(plScan=np.dstack([IMAGE, IMAGE]), xCoords=0.2 * np.arange(50))),
    (
        "confocal scan",
        "x (um),y (um),rate\n" + rows(*np.indices((50, 60)).reshape(2, -1), IMAGE.flat),
    ),
    ("oscilloscope", "Time (s),CH1\n" + rows(SECONDS, VOLTS)),
    ("oscilloscope", "t,Voltage\n" + rows(SECONDS, VOLTS)),
    (r'unknown.*"laser/power" \(3,\)', hdf5({"laser/power": [1, 2, 3]})),
]


@pytest.mark.parametrize(("words", "content"), OTHER_DATA, ids=[words for words, _ in OTHER_DATA])
def test_other_data_are_named(tmp_path, words, content):
    with pytest.raises(OtherDataError, match=words):
        read_bytes(tmp_path, content)


def test_a_bare_trace_in_seconds_is_not_read_in_microseconds(tmp_path):
    with pytest.raises(AmbiguousFileError, match="oscilloscope"):
        read_bytes(tmp_path, rows(SECONDS, 1 + VOLTS))
    with pytest.raises(OtherDataError, match="oscilloscope"):
        read_bytes(tmp_path, rows(SECONDS, 1 + VOLTS), unit="s")


@pytest.mark.parametrize(
    "given",
    [
        {"tau_ns": TAU_NS, "increments": [COUNTS, COUNTS[1:]]},
        {"tau_ns": ["soon"] * 200, "increments": COUNTS},
        {"tau_ns": TAU_NS, "increments": COUNTS, "rates_hz": [[1, 2], [3]]},
    ],
)
def test_ragged_arrays_and_words_are_input_errors(given):
    with pytest.raises(InputError, match="real numbers"):
        Measurement(**given)
