"""Files as instruments and people write them, made from a known curve."""

import io
import struct

import h5py
import numpy as np
import openpyxl
from scipy.io import savemat

from core.readers import read
from core.settings import Settings

TAU_NS = np.arange(-100, 100) * 0.25
TIMES_125_S = np.array([1.0, 2, 5, 10, 20, 50, 100, 200, 500])


def g2(tau_ns=TAU_NS, depth=0.8, zero_ns=0.0):
    return 1 - depth * np.exp(-np.abs(tau_ns - zero_ns) / 2)


def counts_of(mean, seed=0):
    return np.random.default_rng(seed).poisson(mean)


COUNTS = counts_of(1234.5 * g2())


def rows(*columns, sep=",", form="{:.10g}"):
    return "".join(
        sep.join(cell if isinstance(cell, str) else form.format(cell) for cell in row) + "\n"
        for row in zip(*columns, strict=True)
    )


def read_bytes(folder, content, **settings):
    """Read a file whose name says nothing of its format."""
    path = folder / "measurement"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read(path, Settings(**settings))


def time_tagger(counts=COUNTS):
    return '"Time differences (ps)"\t"Counts per bin"\n' + rows(TAU_NS * 1000, counts, sep="\t")


def qudi(baseline=1300.0):
    header = (
        "#Saved Data from the class autocorrelation_logic on 01.02.2024 at 10h00m00s.\n#\n"
        "#Parameters:\n#===========\n#\n#Count length: 200\n#Bin width: 250\n#\n#Data:\n#=====\n"
        "#Time (ps)\tg2(t)\tg2(t) norm\t\n"
    )
    return header + rows(TAU_NS * 1000, COUNTS, COUNTS / baseline, sep="\t", form="{:.15e}")


def picoquant(curves=(COUNTS,), widths=("0.2500",), label="ns/bin", end="\t"):
    numbers = "\t".join(map(str, range(len(curves)))) + end
    blocks = "\t".join(str(4 * k) for k in range(len(curves))) + end
    header = (
        f"#PicoHarp 300  Histogram Data\t\t\t01/02/2024 10:00:00 AM\n#channels per curve\n"
        f"{len(curves[0])}\n#display curve no.\n{numbers}\n#memory block no.\n{blocks}\n"
        f"#{label}\n" + "\t".join(widths) + f"{end}\n#counts\n"
    )
    return header + rows(*curves, sep="\t").replace("\n", end + "\n")


def series(columns, rates_hz=None, numbers=None):
    """The paper's layout. `rates_hz` is (columns, 2)."""
    numbers = range(1, len(columns) + 1) if numbers is None else numbers
    header = "" if rates_hz is None else rows(["APD1", "APD2"], *rates_hz)
    return header + "tau," + ",".join(f"iter_{k}" for k in numbers) + "\n" + rows(TAU_NS, *columns)


def acquisitions(times_s=TIMES_125_S, rate_hz=1e5, seed=0):
    """Independent histograms, their rates, and the baselines that the rates give."""
    rates_hz = np.full((len(times_s), 2), rate_hz)
    baselines = rates_hz.prod(axis=1) * 0.25e-9 * times_s
    return counts_of(baselines[:, None] * g2(), seed), rates_hz, baselines


def npy(array, **options):
    stream = io.BytesIO()
    np.save(stream, array, **options)
    return stream.getvalue()


def npz(**arrays):
    stream = io.BytesIO()
    np.savez_compressed(stream, **arrays)
    return stream.getvalue()


def mat(compressed=False, **variables):
    stream = io.BytesIO()
    savemat(stream, variables, do_compression=compressed)
    return stream.getvalue()


def hdf5(arrays, **units):
    stream = io.BytesIO()
    with h5py.File(stream, "w") as file:
        for name, values in arrays.items():
            file[name] = values
        for name, unit in units.items():
            file[name].attrs["units"] = unit
    return stream.getvalue()


def qutag(times_ps, channels):
    records = np.rec.fromarrays([times_ps + 3 * 10**17, channels], "<u8,<u2")
    return b"\x87\xb3\x91\xfa".ljust(40, b"\0") + records.tobytes()


def phu_dump(*curves):
    """As the vendor's demo prints a .phu file."""
    text = f"Tag version: 1.0.00\n\nHistoResult_NumberOfCurves      {len(curves)}\n"
    text += "".join(f"HistResDscr_MDescStopAfter({k})   60000\n" for k in range(len(curves)))
    for k, curve in enumerate(curves):
        text += f"\nCurve#  {k}\nnBins:  {len(curve)}\nResol:  2.500000E-10\nCounts:\n{rows(curve)}"
    return text


def log_bins(edges_ns, a_ns=100.0, depth=0.8):
    """Counts, and those expected at g2 = 1, for a dip of 2 ns and bunching of 0.3 over 1 µs."""

    def area(decay_ns):
        return np.diff(np.sign(edges_ns) * decay_ns * -np.expm1(-np.abs(edges_ns) / decay_ns))

    widths_ns = np.diff(edges_ns)
    means = widths_ns + 0.3 * area(1000) - (depth + 0.3) * area(2)
    return counts_of(a_ns * means), a_ns * widths_ns


def xlsx(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, content in sheets.items():
        sheet = book.create_sheet(name)
        for row in content:
            sheet.append(list(row))
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def sheet(labels, *columns):
    return [labels, *zip(*(np.asarray(column).tolist() for column in columns), strict=True)]


def phu(curves, widths_s):
    """A PicoQuant histogram file, by the vendor's description of the tags."""

    def tag(name, index, value):
        kind, form = (0x20000008, "d") if isinstance(value, float) else (0x10000008, "q")
        return struct.pack(f"<32siI{form}", name.encode(), index, kind, value)

    offset = 16 + 48 * (2 + 5 * len(curves))
    content = b"PQHISTO\0" + b"1.1.00\0\0" + tag("HistoResult_NumberOfCurves", -1, len(curves))
    for k, (curve, width_s) in enumerate(zip(curves, widths_s, strict=True)):
        content += tag("HistResDscr_HWBaseResolution", k, 1e-12)
        content += tag("HistResDscr_MDescResolution", k, width_s)
        content += tag("HistResDscr_MDescStopAfter", k, 60_000)
        content += tag("HistResDscr_HistogramBins", k, len(curve))
        content += tag("HistResDscr_DataOffset", k, offset)
        offset += 4 * len(curve)
    content += struct.pack("<32siIq", b"Header_End", -1, 0xFFFF0008, 0)
    return content + b"".join(np.asarray(curve, "<u4").tobytes() for curve in curves)


def count_trace(*rates_hz, step_s=0.02):
    """As Time Tagger Lab saves a counter."""
    labels = (f'"Channel {k + 1} - Count rate (counts/s)"' for k in range(len(rates_hz)))
    times_ps = np.arange(len(rates_hz[0])) * step_s * 1e12
    header = "\t".join(('"Time (ps)"', *labels))
    return f"{header}\n" + rows(times_ps, *rates_hz, sep="\t", form="{:.0f}")


def stamped(stem, second):
    """The name that Time Tagger Lab gives a file, so many seconds after noon."""
    return f"{stem}_2025-03-04_12{second // 60:02}{second % 60:02}.txt"
