"""`g2screen correlate`, and `classify` on time tags and on what `correlate` writes."""

import json

import numpy as np
import ptufile
import pytest
from click.testing import CliRunner

from core.cli import main
from tests.readers.timetags.reference import brute_force, emitter, laser
from tests.readers.timetags.writers import TIMEHARP_N, merged, write_dump, write_ptu


def g2screen(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments])


def classified(*arguments):
    return json.loads(g2screen("classify", "--json", *arguments).stdout)


@pytest.fixture
def dump(tmp_path, rng):
    a_ps, b_ps = laser(rng, 5e6, 1e-4), laser(rng, 5e6, 1e-4)
    return write_dump(tmp_path / "tags", *merged({1: a_ps, 2: b_ps})), a_ps, b_ps


def test_by_default_it_writes_2501_bins_and_lists_the_channels(tmp_path, dump):
    path, a_ps, b_ps = dump
    result = g2screen("correlate", path, "--out", tmp_path / "out.csv")
    lines = (tmp_path / "out.csv").read_text(encoding="ascii").splitlines()
    assert (result.exit_code, result.stdout, lines[0]) == (0, "", "tau_ns,counts")
    tau_ns, counts = np.loadtxt(lines[1:], delimiter=",").T
    np.testing.assert_array_equal(tau_ns, np.arange(-1250, 1251) / 10)
    np.testing.assert_array_equal(counts, brute_force(a_ps, b_ps, 100, 1250)[0])
    assert f"channel 2 (input): {b_ps.size} counts" in result.stderr
    assert "Warning" not in result.stderr


def test_channels_bins_and_window_are_as_asked(dump):
    path, a_ps, b_ps = dump
    options = "--channels", "2,1", "--bin-ns", 20.001, "--window-ns", 40
    lines = g2screen("correlate", path, "--out", "-", *options).stdout.splitlines()
    tau_ns, counts = np.loadtxt(lines[1:], delimiter=",").T
    assert tau_ns.tolist() == [-40.002, -20.001, 0, 20.001, 40.002]
    np.testing.assert_array_equal(counts, brute_force(b_ps, a_ps, 20_001, 2)[0])


def test_bad_input_exits_with_1_and_wrong_usage_with_2(tmp_path, dump):
    path, out = dump[0], tmp_path / "out.csv"
    content = path.read_bytes()
    assert g2screen("correlate", tmp_path / "absent", "--out", out).exit_code == 1
    assert g2screen("correlate", path, "--out", out, "--channels", "1,7").exit_code == 1
    assert g2screen("correlate", path, "--out", out, "--channels", "1,1").exit_code == 2
    assert g2screen("correlate", path, "--out", path).exit_code == 2
    (tmp_path / "empty").touch()
    assert "is empty" in g2screen("correlate", tmp_path / "empty", "--out", out).stderr
    assert not out.exists()
    assert path.read_bytes() == content


def test_a_comb_is_written_as_asked_with_a_warning_and_spoils_no_verdict(tmp_path, rng):
    times_ps, channels = emitter(rng, 200_000)
    path = write_ptu(tmp_path / "x", times_ps // 250, channels, device=TIMEHARP_N, tick_s=250e-12)
    result = g2screen("correlate", path, "--out", tmp_path / "out.csv")
    counts = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)[:, 1]
    assert (counts == 0).mean() == pytest.approx(0.6, abs=0.01)
    assert "Use --bin-ns 0.25" in result.stderr
    for record in (classified(path), classified(tmp_path / "out.csv")):
        assert (record["mode"], record["verdict"]) == ("cw", "single")
        assert record["g2_zero"] < 0.1


def test_a_lasers_flat_curve_is_normalised_to_one_and_is_no_dip(tmp_path, rng):
    stream = merged({1: laser(rng, 2e6, 0.2), 2: laser(rng, 2e6, 0.2)})
    record = classified(write_dump(tmp_path / "x", *stream))
    assert (record["normalisation"], record["verdict"]) == ("rates", "no_dip")


def test_a_pulsed_lasers_empty_valleys_are_no_antibunching(tmp_path, rng):
    syncs, channels = merged({channel: rng.integers(0, 10**6, 40_000) for channel in (0, 1)})
    delays = np.rint(rng.normal(200, 10, syncs.size)).astype(np.int64)
    path = write_ptu(
        tmp_path / "x", syncs, channels, delays, tick_s=12.5e-9, MeasDesc_Resolution=16e-12
    )
    record = classified(path)
    assert record["mode"] == "pulsed"
    assert record["verdict"] in ("multi", "no_dip")


def test_the_real_pulsed_recording_is_single_before_and_after_correlating(samples, tmp_path):
    path = samples / "timetags" / "hydraharp-t2-pulsed.ptu"
    g2screen("correlate", path, "--out", tmp_path / "out.csv")
    whole, correlated = classified(path), classified(tmp_path / "out.csv")
    for record in (whole, correlated):
        assert (record["mode"], record["verdict"]) == ("pulsed", "single")
        assert abs(record["offset_ns"]) == pytest.approx(24, abs=1)
    assert correlated["g2_zero"] < 0.02  # beside its side peaks, which blinking lifts

    with ptufile.PtuFile(path) as ptu:
        records, tick_ns = ptu.decode_records(), 1e9 * ptu.global_resolution
        inputs = ptu.read_records() >> 25
    a_ns, b_ns = (tick_ns * records["time"][inputs == code] for code in (0, 1))
    period_ns = whole["period_ns"]
    early, late = (
        np.searchsorted(b_ns, a_ns + whole["offset_ns"] + side * period_ns / 2) for side in (-1, 1)
    )
    pairs, expected = (late - early).sum(), a_ns.size * b_ns.size * period_ns / a_ns[-1]
    assert whole["normalisation"] == "rates"
    assert whole["g2_zero"] == pytest.approx(pairs / expected, abs=np.sqrt(pairs) / expected)


def test_the_real_files_that_are_no_hbt_are_refused(samples):
    assert "without a PTU header" in classified(samples / "not-g2" / "no-header.ptu")["error"]
    pytest.importorskip("Swabian")
    for name in ("one-channel.ttbin", "one-channel.1.ttbin"):
        assert "34,835 counts" in classified(samples / "timetags" / name)["error"]
