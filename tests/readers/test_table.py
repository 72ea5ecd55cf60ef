"""One histogram, saved in all the ways that people save it, reads the same."""

import numpy as np
import pytest

from core.errors import AmbiguousFileError, InputError
from tests.readers.makers import COUNTS, TAU_NS, npy, npz, read_bytes, rows, sheet, xlsx

BODY = rows(TAU_NS, COUNTS)
CLEAN = "tau_ns,counts\n" + BODY
TAU_PS = TAU_NS * 1000
INDEX = np.arange(TAU_NS.size)
MICRO = "delay (µs),counts\n" + rows(TAU_NS / 1000, COUNTS)


def commas(text, sep=";"):
    return text.replace(",", sep).replace(".", ",")


def grouped(mark):
    return "tau (ps);counts\n" + rows(TAU_PS, COUNTS, sep=";", form="{:,.0f}").replace(",", mark)


def across(*lines, sep=","):
    return rows(*zip(*lines, strict=True), sep=sep)


SAVED = {
    "clean": CLEAN,
    "no header": BODY,
    "upper case": CLEAN.upper(),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "micro sign in cp1252": MICRO.encode("cp1252"),
    "micro sign in UTF-8": MICRO,
    "Greek mu": MICRO.replace("µ", "μ").upper(),
    "notes in Shift JIS": ("試料の測定データです\n" + CLEAN).encode("cp932"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "csv module on Windows": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "DOS end mark": CLEAN + "\x1a",
    **{
        f"separator {sep!r}": CLEAN.replace(",", sep) for sep in ("\t", ";", " ", ", ", " \t ", "|")
    },
    "tabs that align": "tau_ns\tcounts\n"
    + "".join(
        f"{tau:g}\t" + "\t" * int(tau % 1 == 0) + f"{n}\n"
        for tau, n in zip(TAU_NS, COUNTS, strict=True)
    ),
    "fixed width": "  tau (ns)    counts\n" + rows(TAU_NS, COUNTS, sep="", form="{:10.2f}"),
    "three decimals": "tau (ns),counts\n" + rows(TAU_NS, COUNTS, form="{:.3f}"),
    **{f"decimal comma and {sep!r}": commas(CLEAN, sep) for sep in ";\t "},
    "decimal comma in quotes": "tau_ns,counts\n"
    + commas(rows(TAU_NS, COUNTS, form='"{:g}"')).replace(";", ","),
    "decimal comma in exponents": commas(rows(TAU_NS, COUNTS, form="{:.6E}")),
    **{f"thousands {mark!r}": grouped(mark) for mark in ",. '\u202f"},
    "typographic minus": CLEAN.replace("-", "−"),
    "title and notes": "Flake 3, spot 12\n\nPower 675 uW\n2024\nTime (s),60\n\n" + CLEAN,
    "notes and no header": "Power 675uW\nTime 1000 s\n1 emitter\n" + BODY.replace(",", " "),
    "rates as notes": "APD1,12000\nAPD2,15000\n" + CLEAN,
    "notes below": CLEAN + "\nTotal,123456\ntau1,2.1\ng2(0),0.2\nmeasured twice\n",
    "a comment among the data": CLEAN.replace("\n0,", "\n# zero delay\n0,"),
    "blank rows": CLEAN.replace("\n", "\n\n,\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "empty first column": "," + CLEAN.replace("\n", "\n,"),
    "units row": "Delay,Coincidences\nps,\n" + rows(TAU_PS, COUNTS),
    "wrapped label": '"Delay\n(ps)",Counts\n' + rows(TAU_PS, COUNTS),
    "savetxt header": "# delay [ps], counts\n" + rows(TAU_PS, COUNTS, sep=" ", form="{:.18e}"),
    "spaces in the labels": "Time differences (ps) Counts per bin\n"
    + rows(TAU_PS, COUNTS, sep=" "),
    "seconds": "t/s,counts\n" + rows(TAU_NS * 1e-9, COUNTS),
    "seconds without a unit": rows(TAU_NS * 1e-9, COUNTS),
    "picoseconds without a unit": rows(TAU_PS, COUNTS),
    "descending": "tau_ns,counts\n" + rows(TAU_NS[::-1], COUNTS[::-1]),
    "sorted by counts": "tau_ns,counts\n" + rows(TAU_NS[COUNTS.argsort()], np.sort(COUNTS)),
    "counts first": "counts,tau_ns\n" + rows(COUNTS, TAU_NS),
    "index": ",tau_ns,counts\n" + rows(INDEX, TAU_NS, COUNTS),
    "index without labels": rows(INDEX + 1, TAU_NS, COUNTS),
    "index and descending": "bin,tau,counts\n" + rows(INDEX, TAU_NS[::-1], COUNTS[::-1]),
    "R's header without the index": '"tau_ns" "counts"\n'
    + rows(INDEX + 1, TAU_NS, COUNTS, sep=" "),
    "R's header with tabs": "tau_ps\tcounts\n" + rows(INDEX + 1, TAU_PS, COUNTS, sep="\t"),
    "pandas' numbered header": "0,1\n" + BODY,
    "pandas' numbered header and index": ",0,1\n" + rows(INDEX, TAU_NS, COUNTS),
    "two delay columns": "tau (ps),tau (ns),counts\n" + rows(TAU_PS, TAU_NS, COUNTS),
    "error bars": rows(TAU_NS, COUNTS, np.sqrt(COUNTS)),
    "a fit and a setting": "tau_ns,counts,fit,T\n"
    + rows(TAU_NS, COUNTS, COUNTS // 2, 0 * INDEX + 4),
    "a column of words": "name,tau_ns,counts,remark\n"
    + rows(["hBN flake 3"] * 200, TAU_NS, COUNTS, ["measured at room temperature"] * 200),
    "counts called N": "tau_ns,N,norm\n" + rows(TAU_NS, COUNTS, COUNTS / COUNTS.max()),
    "notes at the side": CLEAN.replace(f",{COUNTS[1]}\n", f",{COUNTS[1]},,power,675\n", 1),
    "two rows": across(TAU_PS, COUNTS, sep=" "),
    "two rows with labels": "Flake 3\n" + across(["tau (ps)", *TAU_PS], ["counts", *COUNTS]),
    "rows with an index": across(["", *INDEX], ["tau_ns", *TAU_NS], ["counts", *COUNTS]),
    "rows with decimal commas": commas(across(TAU_NS, COUNTS)),
    "npy in columns": npy(np.column_stack([TAU_NS, COUNTS])),
    "npy in rows": npy(np.asfortranarray([TAU_PS, COUNTS], dtype=">f4")),
    "npy with fields": npy(np.rec.fromarrays([TAU_PS, COUNTS], names="delay_ps,counts")),
    "npz": npz(counts=COUNTS, tau_ns=TAU_NS, duration=60, sample="hBN", channels=[1, 2]),
    "npz without names": npz(arr_0=TAU_PS, arr_1=COUNTS),
    "npz with Time Tagger's names": npz(index=TAU_PS.astype(int), data=COUNTS[None]),
    "npz with bin edges": npz(hist=COUNTS, edges_ns=np.append(TAU_NS, 25) - 0.125),
    "npz with an object": npz(tau=TAU_NS, counts=COUNTS, settings=np.array({"power": 1})),
    "xlsx": xlsx(data=sheet(["tau (ns)", "counts"], TAU_NS, COUNTS)),
    "xlsx in rows": xlsx(data=[["tau (ns)", *TAU_NS], ["counts", *COUNTS.tolist()]]),
    "xlsx behind other sheets": xlsx(
        empty=[], notes=[["Power", 675], ["Sample", "hBN"]], data=sheet(["t", "n"], TAU_NS, COUNTS)
    ),
    "xlsx with CSV in one column": xlsx(data=[[line] for line in CLEAN.splitlines()]),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_histogram(tmp_path, form):
    measurement = read_bytes(tmp_path, SAVED[form])
    np.testing.assert_allclose(measurement.tau_ns, TAU_NS, atol=1e-9)
    np.testing.assert_array_equal(measurement.increments, [COUNTS])
    assert (
        measurement.rates_hz is measurement.durations_s is measurement.instrument_baseline is None
    )
    assert not measurement.warnings


def test_a_clean_file_needs_no_assumption(tmp_path):
    assert read_bytes(tmp_path, CLEAN).assumptions == ()


@pytest.mark.parametrize(
    ("form", "said"),
    [
        ("picoseconds without a unit", "read in ps"),
        ("thousands '.'", "1.234 were read as 1234"),
        ("error bars", "Not used: column 3"),
        ("pandas' numbered header", "line 1"),
    ],
)
def test_what_was_assumed_is_said(tmp_path, form, said):
    assert said in " ".join(read_bytes(tmp_path, SAVED[form]).assumptions)


@pytest.mark.parametrize(
    ("words", "encoding"),
    [("Größe 5 µm", "cp1252"), ("Образец номер три, второе измерение", "cp1251")],
)
def test_notes_keep_their_letters(tmp_path, words, encoding):
    assert words in read_bytes(tmp_path, f"{words}\n{CLEAN}".encode(encoding)).header_text


def test_a_unit_that_could_be_either_is_asked_for(tmp_path):
    content = rows(np.arange(-1000, 1000) * 4, np.tile(COUNTS, 10))
    with pytest.raises(AmbiguousFileError, match="--unit") as asked:
        read_bytes(tmp_path, content)
    assert asked.value.setting == "unit"
    assert set(asked.value.choices.values()) == {"ps", "ns"}
    assert asked.value.preview.startswith("-4000,")
    assert read_bytes(tmp_path, content, unit="ps").bin_ns == pytest.approx(0.004)
    assert read_bytes(tmp_path, "Delays in ns\n" + content).bin_ns == pytest.approx(4)
    assert read_bytes(tmp_path, "Bin width: 4 ps\n" + content).bin_ns == pytest.approx(0.004)


def test_a_unit_that_is_set_overrules_the_header_and_says_so(tmp_path):
    measurement = read_bytes(tmp_path, CLEAN, unit="us")
    assert measurement.bin_ns == pytest.approx(250)
    assert "though the file says ns" in measurement.assumptions[0]


@pytest.mark.parametrize(
    "content",
    [
        rows(COUNTS),
        rows(INDEX, COUNTS),
        "bin,counts\n" + rows(INDEX, COUNTS),
        npy(COUNTS),
        "time bin,counts\n" + rows(INDEX, COUNTS),
    ],
    ids=["counts alone", "row numbers", "bin numbers", "npy", "time bins"],
)
def test_an_index_is_never_taken_for_delays(tmp_path, content):
    with pytest.raises(InputError, match="--bin-ns"):
        read_bytes(tmp_path, content)
    measurement = read_bytes(tmp_path, content, bin_ns=0.5)
    np.testing.assert_allclose(measurement.tau_ns, INDEX * 0.5)
    np.testing.assert_array_equal(measurement.increments, [COUNTS])


def test_a_bin_width_in_the_notes_serves_for_delays(tmp_path):
    assert read_bytes(tmp_path, "Bin width (ps): 250\n" + rows(COUNTS)).bin_ns == 0.25
    assert read_bytes(tmp_path, npz(counts=COUNTS, binwidth_ps=250)).bin_ns == 0.25


def test_delays_printed_with_few_digits_are_put_back_on_their_grid(tmp_path):
    tau_ns = np.arange(200) * 0.128
    measurement = read_bytes(tmp_path, rows([f"{tau:.1f}" for tau in tau_ns], COUNTS))
    np.testing.assert_allclose(measurement.tau_ns, tau_ns, atol=0.03)


@pytest.mark.parametrize("label", ["g2", "Counts per bin", ""])
@pytest.mark.parametrize("form", ["{:.3f}", "{:.17g}"])
@pytest.mark.parametrize("saved", [str, commas])
def test_normalised_values_are_never_taken_for_counts(tmp_path, label, form, saved):
    content = saved(f"tau (ns),{label}\n" + rows(TAU_NS, COUNTS / 1234.5, form=form))
    measurement = read_bytes(tmp_path, content)
    assert measurement.increments is None
    np.testing.assert_allclose(measurement.normalised, COUNTS / 1234.5, atol=6e-4)


def test_a_column_of_decimal_commas_is_not_two_columns(tmp_path):
    measurement = read_bytes(tmp_path, commas(rows(COUNTS / 1234.5)), bin_ns=1)
    np.testing.assert_allclose(measurement.normalised, COUNTS / 1234.5)


def test_multiplied_counts_are_not_taken_for_more_evidence(tmp_path):
    assert read_bytes(tmp_path, rows(TAU_NS, COUNTS * 10)).increments is None


def test_unrelated_whole_numbers_beside_g2_are_not_counts(tmp_path):
    content = "tau_ns,g2,laser\n" + rows(TAU_NS, COUNTS / 1234.5, 500 + INDEX * 7 % 13)
    np.testing.assert_allclose(read_bytes(tmp_path, content).normalised, COUNTS / 1234.5)


def test_whole_numbers_called_g2_are_counts(tmp_path):
    measurement = read_bytes(tmp_path, "tau (ns),g2\n" + BODY)
    np.testing.assert_array_equal(measurement.increments, [COUNTS])
