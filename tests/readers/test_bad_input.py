"""Each fault is named, a half-written file is never misread, and the limits hold."""

import io
import zipfile

import numpy as np
import pytest

from core import limits
from core.errors import CancelledError, IncompleteFileError, InputError
from core.readers import read
from tests.readers import makers
from tests.readers.makers import COUNTS, TAU_NS, npy, npz, read_bytes, rows, sheet, xlsx

HEADER = "tau_ns,counts\n"
CLEAN = HEADER + rows(TAU_NS, COUNTS)


def with_count(cell, row=50):
    return HEADER + rows(TAU_NS, [*COUNTS[:row], cell, *COUNTS[row + 1 :]])


def zipped(members, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


FAULTS = [
    ("empty", ""),
    ("empty", "\ufeff \r\n\r\n"),
    ("empty bytes", b"\0" * 4096),
    ("no rows of numbers", HEADER),
    ("no table of numbers", "Dear all,\nthe cryostat is\nwarm again.\n"),
    ("only one row", HEADER + "0,5\n"),
    ("no table of numbers", "# Notes\n1 flake looked good.\n2 did not, at 532 nm.\nTry again.\n"),
    ("JSON", '{"tau": [1, 2, 3]}'),
    ("only one row", "0,5\n"),
    ("only 3 rows", HEADER + rows(TAU_NS[:3], COUNTS[:3])),
    ("no counts", rows(TAU_NS)),
    *((f"line {row + 2}, column 2 is NaN", with_count("nan", row)) for row in (0, 3, 50, 199)),
    ("is NaN", HEADER + rows(TAU_NS, ["NaN"] * 200)),
    ("is NaN", rows(TAU_NS, ["NaN"] * 200)),
    ("is NaN", rows(TAU_NS, [*COUNTS[:60], *["nan"] * 140])),
    ("line 2, column 1 is NaN", CLEAN.replace("-25,", "nan,")),
    (
        "row 51, column 2 is NaN",
        npy(np.column_stack([TAU_NS, np.where(TAU_NS == -12.5, np.nan, 9)])),
    ),
    ("'inf', not a number", with_count("inf")),
    ("'#DIV/0!', not a number", with_count("#DIV/0!")),
    ("line 52, column 2 is missing", with_count("")),
    ("line 52, column 2 is negative", with_count(-3)),
    ("negative", HEADER + rows(TAU_NS, -COUNTS)),
    ("negative", HEADER + rows(TAU_NS, COUNTS / 1000 - 0.5)),
    ("12.5, not a whole number", with_count(12.5)),
    ("impossibly large", with_count(1e300)),
    ("one value more .* line 52", with_count("1,024")),
    ("-12.75 is followed by -12.25", CLEAN.replace(f"-12.5,{COUNTS[50]}\n", "")),
    ("do not grow", HEADER + rows(np.geomspace(0.1, 1000, 200), COUNTS)),
    ("more than once", CLEAN + CLEAN.removeprefix(HEADER)),
    ("'tau_ns', not a number", CLEAN + CLEAN),
    ("binary file of no known format", np.random.default_rng(0).bytes(5000)),
    ("old Excel workbook", b"\xd0\xcf\x11\xe0" + bytes(500)),
    ("neither an xlsx workbook nor an npz", zipped({"data.csv": CLEAN})),
    ("workbook is damaged", zipped({"xl/workbook.xml": "<"})),
    ('Sheet "data": .* negative', xlsx(notes=[["a"]], data=sheet(["t", "y"], TAU_NS, -COUNTS))),
    ("unusual way", zipped({"a.npy": npy(COUNTS)}, zipfile.ZIP_BZIP2)),
    ("real numbers", npy(COUNTS + 1j)),
    ("real numbers", npy(np.zeros((9, 9, 9)))),
]


@pytest.mark.parametrize(("cause", "content"), FAULTS, ids=[cause for cause, _ in FAULTS])
def test_each_fault_is_named(tmp_path, cause, content):
    with pytest.raises(InputError, match=cause):
        read_bytes(tmp_path, content)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="folder"):
        read(tmp_path)


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    trap = np.array([Trap()] * 10)
    for content in (npy(trap), npz(counts=trap)):
        with pytest.raises(InputError, match="Python objects"):
            read_bytes(tmp_path, content)
    assert not (tmp_path / "sprung").exists()


WHOLE = {
    "Time Tagger": makers.time_tagger(),
    "Qudi": makers.qudi(),
    "PicoQuant": makers.picoquant([COUNTS], end=""),
    "series": makers.series(*makers.acquisitions()[:2]),
    "two rows": rows(*np.transpose([TAU_NS, COUNTS]), sep=" ", form="{:.18e}"),
    "UTF-16": makers.time_tagger().encode("utf-16"),
    "npy": npy(np.array([TAU_NS, COUNTS])),
    "npz": npz(tau=TAU_NS, counts=COUNTS),
    "xlsx": xlsx(data=sheet(["tau", "counts"], TAU_NS, COUNTS)),
    "phu": makers.phu([COUNTS], [1e-10]),
    "MATLAB": makers.mat(run={"tau": TAU_NS, "counts": COUNTS}),
    "packed MATLAB": makers.mat(True, run={"tau": TAU_NS, "counts": COUNTS}),
    "HDF5": makers.hdf5({"tau": TAU_NS, "counts": COUNTS}, tau="ns"),
}


@pytest.mark.parametrize("layout", WHOLE)
def test_a_half_written_file_is_waited_for_or_gives_only_true_counts(tmp_path, layout):
    content = WHOLE[layout]
    whole = read_bytes(tmp_path, content)
    for cut in [*range(0, 60, 3), *range(60, len(content), len(content) // 97), -2, -3]:
        try:
            part = read_bytes(tmp_path, content[:cut])
        except IncompleteFileError:
            continue
        bins = part.tau_ns.size
        np.testing.assert_array_equal(part.increments, whole.increments[:, :bins], f"cut at {cut}")
        if bins < 198 and layout != "series":  # of which nothing says how long it is
            assert "may be truncated" in part.warnings[0]


def test_a_time_tagger_export_cropped_on_purpose_is_read(tmp_path):
    measurement = read_bytes(tmp_path, "".join(makers.time_tagger().splitlines(True)[:150]))
    assert measurement.tau_ns.size == 149
    assert "may be truncated" in measurement.warnings[0]


@pytest.mark.parametrize(
    ("limit", "value", "what", "content"),
    [
        ("MAX_TABLE_BYTES", 1000, "bytes", CLEAN),
        ("MAX_LINES", 100, "lines", CLEAN),
        ("MAX_LINE_CHARACTERS", 100, "characters in one line", WHOLE["two rows"]),
        ("MAX_BINS", 199, "bins", CLEAN),
        ("MAX_BINS", 199, "bins", WHOLE["npy"]),
        ("MAX_BINS", 199, "bins", WHOLE["phu"]),
        ("MAX_BINS", 50, "values in one line", WHOLE["two rows"]),
        ("MAX_COLUMNS", 5, "columns", WHOLE["series"]),
        ("MAX_CELLS", 399, "cells", CLEAN),
        ("MAX_CELLS", 399, "cells", WHOLE["npz"]),
        ("MAX_UNPACKED_BYTES", 3000, "unpacked bytes", WHOLE["npz"]),
        ("MAX_WORKBOOK_BYTES", 3000, "unpacked bytes", WHOLE["xlsx"]),
        ("MAX_WORKBOOK_CELLS", 399, "cells", WHOLE["xlsx"]),
        ("MAX_ARCHIVE_MEMBERS", 1, "files in one archive", WHOLE["npz"]),
    ],
    ids=lambda value: value if str(value).startswith("MAX") else "",
)
def test_each_limit_is_enforced_and_stated(tmp_path, monkeypatch, limit, value, what, content):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=f"{what} are more than the limit of {value:,}"):
        read_bytes(tmp_path, content)


def test_an_array_is_refused_by_its_header_before_any_memory_is_taken(tmp_path):
    content = npy(np.zeros(10)).replace(b"(10,), }        ", b"(9999999999,), }")
    with pytest.raises(InputError, match="9,999,999,999 cells"):
        read_bytes(tmp_path, content)


def test_reading_can_be_cancelled(tmp_path):
    def cancel(stage, fraction):
        raise CancelledError

    (tmp_path / "a.csv").write_text(CLEAN)
    with pytest.raises(CancelledError):
        read(tmp_path / "a.csv", progress=cancel)
