"""What each instrument and script writes, and files with several curves."""

import numpy as np
import pytest

from core.errors import AmbiguousFileError, InputError
from tests.readers import makers
from tests.readers.makers import COUNTS, TAU_NS, counts_of, g2, read_bytes, rows, sheet

OTHER = counts_of(900 * g2(depth=0.3), seed=1)
NORMALISED = COUNTS / 1300
TAU_PS = TAU_NS * 1000

WITH_BASELINE = {
    "Qudi": makers.qudi(),
    "newer Qudi": "# [General]\n# column_headers='Time (ps);;Counts;;Normalized'\n"
    "#\n# [Metadata]\n# bin_width=250\n#\n# ---- END HEADER ----\n"
    + rows(TAU_PS, COUNTS, NORMALISED, sep="\t"),
    "three columns": rows(TAU_PS, COUNTS, NORMALISED, sep=" ", form="{:.18e}"),
    "normalised first, to three decimals": rows(TAU_PS, NORMALISED.round(3), COUNTS),
    "three rows": rows(*np.transpose([TAU_PS, COUNTS, NORMALISED])),
    "npz": makers.npz(index=TAU_PS, data=COUNTS, data_normalized=NORMALISED),
    "two sheets": makers.xlsx(
        norm=sheet(["tau (ns)", "g2"], TAU_NS, NORMALISED),
        raw=sheet(["tau (ns)", "counts"], TAU_NS, COUNTS),
    ),
}


def test_our_own_export_gives_no_baseline_since_it_may_be_a_fitted_plateau(tmp_path):
    columns = TAU_NS, COUNTS, NORMALISED, np.sqrt(COUNTS) / 1300, g2(), ["nan"] * 20 + ["-1"] * 180
    measurement = read_bytes(tmp_path, "tau_ns,counts,g2,g2_error,fit,residual\n" + rows(*columns))
    np.testing.assert_array_equal(measurement.increments, [COUNTS])
    assert measurement.instrument_baseline is None


@pytest.mark.parametrize("layout", WITH_BASELINE)
def test_raw_over_normalised_is_the_instruments_baseline(tmp_path, layout):
    measurement = read_bytes(tmp_path, WITH_BASELINE[layout])
    np.testing.assert_allclose(measurement.tau_ns, TAU_NS)
    np.testing.assert_array_equal(measurement.increments, [COUNTS])
    assert measurement.instrument_baseline == pytest.approx([1300], rel=1e-4)


@pytest.mark.parametrize(
    "third",
    [COUNTS / COUNTS.max(), COUNTS / COUNTS.sum(), COUNTS / 7.3, (NORMALISED - 0.1) / 0.9],
    ids=["by the peak", "by the total", "per second", "less background"],
)
def test_other_scalings_give_no_baseline(tmp_path, third):
    measurement = read_bytes(tmp_path, "tau_ns,counts,norm\n" + rows(TAU_NS, COUNTS, third))
    assert measurement.instrument_baseline is None
    assert measurement.assumptions == ('Not used: "norm".',)


@pytest.mark.parametrize(
    ("content", "bin_ns"),
    [
        (makers.picoquant(), 0.25),
        (makers.picoquant(label="ns/channel", end=""), 0.25),
        (makers.picoquant(widths=["1.024"]), 1.024),
        (makers.picoquant(widths=["0,0040"], end=""), 0.004),
        (makers.picoquant(widths=["250"], label="ps/bin"), 0.25),
        (makers.picoquant().replace("\t", ",").upper(), 0.25),
        (makers.picoquant().replace("\t", " "), 0.25),
        ("APD1 12000\nAPD2 15000\n1000\n675\n" + makers.picoquant(), 0.25),
        (makers.picoquant([0 * COUNTS, COUNTS], ["0.004", "0.128"]), 0.128),
        (makers.phu([COUNTS], [0.128e-9]), 0.128),
        (makers.picoquant([range(200), COUNTS], ["0.25"]), 0.25),
        ("#ns/bin\n0.25\n#counts\n" + rows(np.arange(200) / 4, COUNTS, sep="\t"), 0.25),
    ],
    ids=range(12),
)
def test_picoquant_histograms_take_their_delays_from_the_bin_width(tmp_path, content, bin_ns):
    measurement = read_bytes(tmp_path, content)
    np.testing.assert_allclose(measurement.tau_ns, np.arange(200) * bin_ns)
    np.testing.assert_array_equal(measurement.increments, [COUNTS])
    assert measurement.start_stop
    assert measurement.rates_hz is None


def test_a_phu_file_gives_its_duration(tmp_path):
    assert read_bytes(tmp_path, makers.phu([COUNTS], [1e-10])).durations_s == [60]


SEVERAL = {
    "named": "tau_ns,NV 1,NV 2\n" + rows(TAU_NS, COUNTS, OTHER),
    "unnamed, of different shapes": rows(TAU_NS, COUNTS, OTHER),
    "each with its delays": "t1,a,t2,b\n" + rows(TAU_NS * 2, COUNTS, TAU_NS, OTHER),
    "of different lengths": rows(
        [*TAU_NS[:60], *[""] * 140], [*COUNTS[:60], *[""] * 140], TAU_NS, OTHER
    ),
    "PicoQuant ASCII": makers.picoquant([COUNTS, OTHER], ["0.004", "0.25"]),
    "phu": makers.phu([COUNTS, OTHER], [4e-12, 0.25e-9]),
    "sheets": makers.xlsx(
        a=sheet(["tau_ns", "counts"], TAU_NS, COUNTS), b=sheet(["tau_ns", "counts"], TAU_NS, OTHER)
    ),
}


@pytest.mark.parametrize("layout", SEVERAL)
def test_of_several_curves_the_user_chooses(tmp_path, layout):
    with pytest.raises(AmbiguousFileError, match="--curve") as asked:
        read_bytes(tmp_path, SEVERAL[layout])
    assert list(asked.value.choices.values()) == [1, 2]
    assert f"{OTHER.sum():,} counts" in list(asked.value.choices)[1]

    measurement = read_bytes(tmp_path, SEVERAL[layout], curve=2)
    np.testing.assert_array_equal(measurement.increments, [OTHER])
    assert measurement.bin_ns == pytest.approx(0.25)
    assert any("Curve 2 of 2" in assumption for assumption in measurement.assumptions)
    with pytest.raises(InputError, match="no curve 3"):
        read_bytes(tmp_path, SEVERAL[layout], curve=3)


def test_many_picoquant_curves_are_not_taken_for_rows(tmp_path):
    content = makers.picoquant([COUNTS] * 39 + [OTHER], ["0.25"] * 40)
    np.testing.assert_array_equal(read_bytes(tmp_path, content, curve=40).increments, [OTHER])


def test_named_emitters_are_not_summed_even_if_they_look_alike(tmp_path):
    content = "tau_ns,emitter 1,emitter 2\n" + rows(TAU_NS, COUNTS, counts_of(1200 * g2(), 5))
    with pytest.raises(AmbiguousFileError, match="set the columns to separate"):
        read_bytes(tmp_path, content)
    assert read_bytes(tmp_path, content, columns="separate").step_count == 2


TIME_NS = np.arange(1000) * 0.1
DECAY = counts_of(3 + 3000 * np.exp(-(TIME_NS - 10) / 4) * (TIME_NS > 10))
TRACE = counts_of(np.full(1000, 2000.0))
NOT_G2 = [
    ("lifetime", '"Time (ps)"\t"Counts per bin"\n' + rows(TIME_NS * 1000, DECAY, sep="\t")),
    ("lifetime", rows(TIME_NS, DECAY)),
    ("lifetime", makers.picoquant([DECAY])),
    ("count trace", "Time (s),Counts\n" + rows(TIME_NS, TRACE)),
    ("count trace", "time,APD1 (kcps),APD2 (kcps)\n" + rows(TIME_NS, TRACE / 7, TRACE / 9)),
    ("count trace", rows(TIME_NS * 2e11, TRACE)),
    ("count trace", rows(TIME_NS / 5, TRACE * 50)),
    ("spectrum", "Wavelength (nm),Counts\n" + rows(TIME_NS + 560, DECAY)),
]


@pytest.mark.parametrize(("kind", "content"), NOT_G2, ids=[kind for kind, _ in NOT_G2])
def test_other_measurements_are_named(tmp_path, kind, content):
    with pytest.raises(InputError, match=f"a {kind}"):
        read_bytes(tmp_path, content)


def test_a_zero_delay_overrules_the_lifetime_header(tmp_path):
    assert read_bytes(tmp_path, NOT_G2[0][1], offset_ns=10).start_stop


@pytest.mark.parametrize(
    "mean",
    [
        1 + 3000 * np.exp(-np.abs(TIME_NS - 30) / 2),
        3000 * np.exp(-(TIME_NS % 12.5) / 0.5),
        500 * (1 - 7 * np.exp(-TIME_NS / 1) + 6 * np.exp(-TIME_NS / 15)).clip(0),
    ],
    ids=["a bunching peak", "pulses", "one side of a strongly bunched g2"],
)
def test_correlations_with_peaks_are_not_taken_for_lifetimes(tmp_path, mean):
    assert read_bytes(tmp_path, rows(TIME_NS, counts_of(mean))).tau_ns.size == 1000


@pytest.mark.parametrize("steps", [1, 60])
def test_noise_bursts_among_pulses_are_not_taken_for_a_lifetime(tmp_path, steps):
    tau_ns = np.arange(2000) * 0.25
    burst = 40 * np.exp(-np.abs(tau_ns - 55) / 6) + 6 * np.exp(-np.abs(tau_ns - 160) / 20)
    means = np.tile(0.05 * np.exp(-(tau_ns % 13) / 2), (60, 1))
    means[[7, 30, 31]] += burst
    counts = counts_of(means).reshape(steps, -1, tau_ns.size).sum(axis=1)
    np.testing.assert_array_equal(read_bytes(tmp_path, rows(tau_ns, *counts)).increments, counts)


@pytest.mark.parametrize(
    "tau_ns", [np.geomspace(0.2, 1e6, 120), np.cumsum(2.0 ** (np.arange(120) // 8))]
)
def test_logarithmic_bins_are_named(tmp_path, tau_ns):
    with pytest.raises(InputError, match="logarithmic bins"):
        read_bytes(tmp_path, "tau (ns),g2\n" + rows(tau_ns, g2(tau_ns)))


def test_an_oscilloscope_trace_is_named(tmp_path):
    head = ['"Record Length",1000,"Points"', '"Sample Interval",2e-5,s', *[",,"] * 998]
    with pytest.raises(InputError, match="oscilloscope"):
        read_bytes(tmp_path, rows(head, TIME_NS * 2e-4, TRACE / 7000))
