"""Every real file gives what its README says, through the command line."""

import json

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


def test_hbn_matches_the_reference_fits(hbn):
    for reference, record in hbn:
        assert record["normalisation"] == "rates"
        assert record["steps"][-1]["time_s"] == 888
        assert record["offset_ns"] == pytest.approx(reference["offset_ns"], abs=0.35)
        assert record["g2_zero"] == pytest.approx(reference["g2_zero"], abs=0.06)


def test_hbn_is_called_early_and_never_wrongly(hbn):
    waits_s = []
    for reference, record in hbn:
        distance = abs(reference["g2_zero"] - 0.5)
        truth = "single" if reference["g2_zero"] < 0.5 else "multi"
        if distance > 0.05:
            assert {step["verdict"] for step in record["steps"]} <= {"undecided", truth}
        if distance > 0.1:
            assert record["verdict"] == truth
            assert {method["verdict"] for method in record["methods"].values()} == {truth}
            waits_s.append(record["decided_at_s"])
    assert np.median(waits_s) <= 18


@pytest.mark.parametrize(
    ("name", "flags", "mode", "verdict", "g2_zero", "offset_ns"),
    [
        # SciPy's curve_fit of Eq. 1, averaged over the 2 ns bins, gives 0.176 for the molecule.
        ("histograms/swabian-molecule.txt", "", "cw", "single", (0.176, 0.01), (-1, 0.3)),
        ("histograms/qudi-nv.dat", "", "cw", "single", (0.26, 0.02), (-0.6, 0.3)),
        ("histograms/timeharp-nv-notes-on-top.txt", "", "cw", "multi", (0.63, 0.03), (3519.5, 1)),
        ("histograms/snapshots-cw-dot.txt", "--step 10", "cw", "single", (0, 0.05), (54.1, 0.3)),
        (
            "histograms/swabian-two-rows-pulsed.txt",
            "",
            "pulsed",
            "single",
            (0.016, 0.003),
            (0, 0.2),
        ),
        ("histograms/snapshots-pulsed-dot.txt", "", "pulsed", "multi", (0.69, 0.02), (60.9, 0.3)),
        ("timetags/hydraharp-t2-pulsed.ptu", "", "pulsed", "single", (0.01, 0.01), (24, 0.3)),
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
        ("histograms/picoquant-normalised-rabi.dat", "undecided", "does not fit"),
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
