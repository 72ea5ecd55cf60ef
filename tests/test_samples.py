"""Every real file gives what its README says, through the command line."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from core import analyse, read
from core.analysis.record import as_record
from core.cli import main


def classify(*arguments, exit_code=0):
    result = CliRunner().invoke(main, ["classify", "--json", *map(str, arguments)])
    assert result.exit_code == exit_code, result.output
    return [json.loads(line, parse_constant=pytest.fail) for line in result.stdout.splitlines()]


@pytest.fixture
def hbn(samples):
    references = pd.read_csv(samples / "hbn-reference.csv").to_dict("records")
    records = classify(*(samples / "hbn" / row["file"] for row in references))
    return list(zip(references, records, strict=True))


def measured_bottom(path, offset_ns):
    """The three bins at zero delay over r1·r2·Δτ·T, with no model; and its standard deviation."""
    measurement = read(path)
    counts = measurement.increments.sum(axis=0)[
        np.abs(measurement.tau_ns - offset_ns).argsort()[:3]
    ]
    baseline = 3 * measurement.rates_hz.prod(axis=1) @ measurement.durations_s * 1e-10
    return counts.sum() / baseline, np.sqrt(counts.sum()) / baseline


def test_hbn_matches_its_measured_bottom(hbn, samples):
    """Jitter rounds these dips, so the references, which are fits of a cusp, lie lower."""
    for reference, record in hbn:
        bottom, sd = measured_bottom(samples / "hbn" / reference["file"], reference["offset_ns"])
        assert record["normalisation"] == "rates"
        assert record["steps"][-1]["time_s"] == 888
        assert record["offset_ns"] == pytest.approx(reference["offset_ns"], abs=0.1)
        assert record["g2_zero"] == pytest.approx(bottom, abs=0.02 + 2.5 * sd)
        assert record["g2_zero"] > reference["g2_zero"] - 0.01
        truth = "single" if bottom < 0.5 else "multi"
        assert {step["verdict"] for step in record["steps"]} <= {"undecided", truth}


def test_the_clear_hbn_emitters_are_called_rightly_by_all_methods(hbn):
    for reference, record in hbn:
        if abs(reference["g2_zero"] - 0.5) > 0.1:
            truth = "single" if reference["g2_zero"] < 0.5 else "multi"
            assert (record["verdict"], record["confirmed"]) == (truth, True)
            assert {method["verdict"] for method in record["methods"].values()} == {truth}


def test_no_hbn_multi_is_confirmed_single_without_its_rates(hbn, samples):
    for reference, _ in hbn:
        if reference["g2_zero"] > 0.5:
            bare = replace(read(samples / "hbn" / reference["file"]), rates_hz=None)
            assert "accept" not in [step.action for step in analyse(bare).steps]


@pytest.mark.parametrize(
    ("name", "flags", "mode", "verdict", "g2_zero", "offset_ns"),
    [
        ("histograms/swabian-molecule.txt", "", "cw", "single", (0.255, 0.065), (-1, 0.3)),
        ("histograms/qudi-nv.dat", "", "cw", "single", (0.26, 0.02), (-0.6, 0.3)),
        ("histograms/timeharp-nv-notes-on-top.txt", "", "cw", "multi", (0.63, 0.03), (3519.5, 1)),
        # A cusp fits to 0.00, but the bottom is round: its bins hold 0.18 of the level.
        ("histograms/snapshots-cw-dot.txt", "--step 10", "cw", "single", (0.18, 0.04), (54.1, 0.3)),
        ("histograms/hydraharp-pulsed.phu", "", "pulsed", "single", (0.34, 0.02), (202, 0.3)),
        (
            "histograms/swabian-two-rows-pulsed.txt",
            "",
            "pulsed",
            "single",
            (0.016, 0.003),
            (0, 0.2),
        ),
        ("histograms/snapshots-pulsed-dot.txt", "", "pulsed", "multi", (0.69, 0.02), (60.9, 0.3)),
        ("timetags/hydraharp-t2-pulsed.ptu", "", "pulsed", "single", (0.02, 0.015), (24, 0.3)),
        *(
            (
                "histograms/hydraharp-eight-curves.dat",
                f"--curve {curve}",
                "pulsed",
                "single",
                (ratio, 0.015),
                (99.4, 0.2),
            )
            for curve, ratio in zip((5, 6, 7, 8), (0.15, 0.018, 0.15, 0.16), strict=True)
        ),
    ],
)
def test_emitters(samples, name, flags, mode, verdict, g2_zero, offset_ns):
    (record,) = classify(samples / name, *flags.split())
    assert (record["mode"], record["verdict"]) == (mode, verdict)
    assert record["g2_zero"] == pytest.approx(g2_zero[0], abs=g2_zero[1])
    assert record["offset_ns"] == pytest.approx(offset_ns[0], abs=offset_ns[1])
    assert record["methods"]["vote"]["verdict"] == (verdict if mode == "cw" else None)


@pytest.mark.parametrize(
    ("name", "verdict", "warning"),
    [
        ("histograms/picoquant-normalised-rabi.dat", "undecided", "no counts"),
        ("histograms/snapshots-two-bursts.txt", "undecided", ""),
        ("not-g2/photon-pair-peak.dat", "no_dip", "coincidence peak"),
        ("histograms/snapshots-peak-only.txt", "undecided", "peak at 67 ns"),
        ("not-g2/laser-peak.txt", "no_dip", "coincidence peak"),
    ],
)
def test_never_single(samples, name, verdict, warning):
    (record,) = classify(samples / name)
    assert (record["mode"], record["verdict"]) == ("cw", verdict)
    assert any(warning in sentence for sentence in record["warnings"])
    for step in record["steps"]:
        assert "single" not in (step["verdict"], *(m["verdict"] for m in step["methods"].values()))


def test_a_high_floor_under_spikes_rules_out_a_single(samples):
    """How much of this floor is slow tails is open, so the interval is wide."""
    analysis = analyse(read(samples / "histograms/pulsed-hbn-with-spikes.csv"))
    assert (analysis.mode, analysis.final.action) == ("pulsed", "leave")
    assert analysis.final.p_single_overall < 0.01
    assert analysis.final.g2_zero == pytest.approx(0.76, abs=0.05)
    assert analysis.offset_ns == pytest.approx(3.3, abs=0.3)


def test_a_missing_peak_that_is_second_in_its_train(samples):
    flags = ["--curve", "1", "--bin-ns", "0.016"]
    (record,) = classify(samples / "other-formats/counts-only.npz", *flags)
    assert (record["action"], record["offset_ns"]) == ("accept", pytest.approx(23.7, abs=0.3))


def test_a_blinking_dot_among_bursts_is_normalised_by_its_far_peaks(samples):
    analysis = analyse(read(samples / "histograms/snapshots-pulsed-bursts.txt"))
    assert analysis.offset_ns == pytest.approx(64.0, abs=0.2)
    assert len(analysis.final.outliers) == pytest.approx(68, abs=8)
    assert analysis.final.g2_zero / analysis.final.fit.envelope(
        np.array([64 + 3 * 13.15])
    ) == pytest.approx(0.5, abs=0.08)
    assert any("neighbours" in warning for warning in analysis.warnings)
    assert "accept" not in [step.action for step in analysis.steps]


def test_a_count_trace_gives_the_baseline(samples):
    (record,) = classify(next((samples / "pairs").glob("*histogram_2*")))
    assert (record["normalisation"], record["verdict"]) == ("rates", "multi")
    assert record["g2_zero"] == pytest.approx(0.7, abs=0.05)


def test_empty_last_bins_are_no_dip(samples):
    analysis = analyse(read(samples / "histograms/timeharp-no-dip.txt"))
    assert analysis.final.verdict == "no_dip"
    assert analysis.final.g2_zero > 0.85
    assert analysis.excluded[-1].start_ns == pytest.approx(3612, abs=3)


def test_qudi_bunching(samples):
    analysis = analyse(read(samples / "histograms/qudi-nv.dat"))
    assert analysis.normalisation == "instrument"
    assert analysis.final.tau1_ns == pytest.approx(12, abs=1)
    assert analysis.plateau == pytest.approx(1.39, abs=0.03)
    assert analysis.final.fit.tau2_ns == pytest.approx(115, abs=10)


def test_background_explains_the_timeharp_nv(samples):
    flags = ["--rates", "12000,15000", "--background", "3500,3500"]
    (record,) = classify(samples / "histograms/timeharp-nv-notes-on-top.txt", *flags)
    assert record["verdict"] == "multi"
    assert record["g2_zero_corrected"] == pytest.approx(0.3, abs=0.03)
    assert any("Background alone" in warning for warning in record["warnings"])


def test_a_bad_file_names_its_cause_and_the_others_still_run(samples):
    causes = {
        "not-g2/Bidirectional_histogram_Trace.txt": "count trace",
        "not-g2/swabian-lifetime.txt": "lifetime",
        "not-g2/no-header.ptu": "header",
        "absent.txt": "no such file",
    }
    good = samples / "hbn/emitter-01.csv"
    *refused, last = classify(*(samples / name for name in causes), good, exit_code=1)
    for record, (name, cause) in zip(refused, causes.items(), strict=True):
        assert record["file"] == str(samples / name)
        assert cause in record["error"]
    assert last == {"file": str(good), **as_record(analyse(read(good)))}


@pytest.mark.parametrize("flags", ["--rates 5", "--duration -1", "--profile none", "--step nan"])
def test_wrong_usage_exits_with_2(flags):
    assert classify("any.txt", *flags.split(), exit_code=2) == []
