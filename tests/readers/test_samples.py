"""The real histograms, against numpy's own reading of them."""

import numpy as np
import pytest

from core.errors import AmbiguousFileError, InputError
from core.readers import read, timetags
from core.settings import Settings
from tests.readers.makers import TIMES_125_S


def test_the_hbn_series_are_separate_acquisitions_with_rates(samples):
    paths = sorted((samples / "hbn").glob("*.csv"))
    assert len(paths) == 15
    for path in paths:
        measurement = read(path)
        table = np.loadtxt(path, delimiter=",", skiprows=3)
        rates_hz = np.loadtxt(path, delimiter=",", max_rows=2, usecols=range(1, 10))
        np.testing.assert_allclose(measurement.tau_ns, table[:, 0])
        np.testing.assert_array_equal(measurement.increments, table[:, 1:].T)
        np.testing.assert_array_equal(measurement.rates_hz, rates_hz.T)
        np.testing.assert_array_equal(measurement.durations_s, TIMES_125_S)
        assert measurement.column_mode == "separate"
        assert not measurement.warnings


@pytest.mark.parametrize(
    ("name", "header_lines", "bins", "steps", "bin_ns"),
    [
        ("histograms/swabian-molecule.txt", 1, 300, 1, 2.0),
        ("histograms/qudi-nv.dat", 11, 4000, 1, 0.5),
        ("histograms/snapshots-cw-dot.txt", 0, 3907, 270, 0.128),
        ("histograms/snapshots-pulsed-dot.txt", 0, 1954, 121, 0.256),
        ("histograms/snapshots-peak-only.txt", 0, 1954, 174, 0.256),
        ("not-g2/laser-peak.txt", 1, 200, 1, 0.02),
    ],
)
def test_tables_in_columns(samples, name, header_lines, bins, steps, bin_ns):
    table = np.loadtxt(samples / name, skiprows=header_lines, max_rows=bins, encoding="utf-8-sig")
    measurement = read(samples / name)
    np.testing.assert_array_equal(measurement.increments, table[:, 1 : 1 + steps].T)
    assert measurement.bin_ns == pytest.approx(bin_ns)
    assert not measurement.warnings


def test_two_rows_in_picoseconds(samples):
    path = samples / "histograms/swabian-two-rows-pulsed.txt"
    tau_ps, counts = np.loadtxt(path)
    measurement = read(path)
    np.testing.assert_allclose(measurement.tau_ns, tau_ps / 1000, atol=1e-9)
    np.testing.assert_array_equal(measurement.increments, [counts])
    assert "read in ps" in measurement.assumptions[0]


def test_qudi_has_a_baseline_and_the_picoquant_export_no_counts(samples):
    qudi = read(samples / "histograms/qudi-nv.dat")
    assert qudi.instrument_baseline == pytest.approx([149 / 0.8971149729207432])
    export = read(samples / "histograms/picoquant-normalised-rabi.dat")
    assert export.increments is None
    assert export.normalised.min() == pytest.approx(0.56, abs=0.005)


@pytest.mark.parametrize("name", ["timeharp-nv-notes-on-top.txt", "timeharp-no-dip.txt"])
def test_timeharp_notes_stay_notes(samples, name):
    path = samples / "histograms" / name
    measurement = read(path)
    np.testing.assert_array_equal(measurement.increments, [np.loadtxt(path, skiprows=21)])
    assert measurement.bin_ns == pytest.approx(0.8875)
    assert "Time 1000s" in measurement.header_text
    assert measurement.rates_hz is measurement.durations_s is None


def test_eight_curves_are_asked_about(samples):
    path = samples / "histograms/hydraharp-eight-curves.dat"
    with pytest.raises(AmbiguousFileError, match="8 curves") as asked:
        read(path)
    assert ["128 ps" in label for label in asked.value.choices] == [False] * 4 + [True] * 4
    measurement = read(path, Settings(curve=6))
    np.testing.assert_array_equal(measurement.increments, [np.loadtxt(path, skiprows=10)[:, 5]])
    assert measurement.bin_ns == pytest.approx(0.128)


@pytest.mark.parametrize(
    ("name", "kind"),
    [("Bidirectional_histogram_Trace.txt", "count trace"), ("swabian-lifetime.txt", "lifetime")],
)
def test_look_alikes_are_named_with_their_header_and_without(samples, tmp_path, name, kind):
    path = samples / "not-g2" / name
    (tmp_path / "bare").write_bytes(path.read_bytes().split(b"\n", 1)[1])
    for given in (path, tmp_path / "bare"):
        with pytest.raises(InputError, match=kind):
            read(given)


def test_the_other_formats_agree_with_the_same_data_saved_otherwise(samples):
    dump, phu = (
        read(samples / "other-formats/phu-text-dump.txt"),
        read(samples / "histograms/hydraharp-pulsed.phu"),
    )
    for name in ("tau_ns", "increments", "durations_s"):
        np.testing.assert_array_equal(getattr(dump, name), getattr(phu, name))
    delays = read(samples / "other-formats/list-of-delays.txt")
    assert delays.increments.sum() == pytest.approx(290_434, rel=1e-3)
    assert delays.tau_ns[[0, -1]] == pytest.approx([-100, 100], abs=0.2)


def test_the_real_logarithmic_bins_bunch_as_their_reference_says(samples):
    far = read(samples / "other-formats/pecs-log-bins.mat", Settings(curve=1)).long_range
    g2 = far.counts / far.expected
    assert g2[[np.searchsorted(far.edges_ns, 300) - 1, -1]] == pytest.approx([1.35, 1.14], abs=0.03)


def test_every_real_scan_is_named(samples):
    for path in (samples / "scans").iterdir():
        with pytest.raises(InputError, match="confocal scan"):
            read(path)


def test_time_tags_are_passed_on_although_they_open_with_text(samples, monkeypatch):
    monkeypatch.setattr(timetags, "read", lambda paths, *_: [path.name for path in paths])
    header = samples / "timetags/one-channel.ttbin"
    assert read(header) == ["one-channel.ttbin", "one-channel.1.ttbin"]
    assert read([header]) == ["one-channel.ttbin"]
