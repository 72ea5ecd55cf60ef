"""Whatever a file holds, reading gives a measurement or our own error."""

import contextlib

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from core.errors import InputError
from tests.readers import makers
from tests.readers.makers import COUNTS, TAU_NS, read_bytes, rows
from tests.readers.test_bad_input import WHOLE

# Overflow and division by zero are faults too, even where numpy only warns of them.
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=250,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)

EDGES_NS = np.geomspace(0.1, 1e5, 61)
GAPS_PS = np.random.default_rng(0).exponential(2e5, 300).astype(int)
MORE = (
    makers.picoquant([COUNTS, COUNTS], ["0.1", "0.2"]),
    makers.phu_dump(COUNTS),
    makers.qutag(GAPS_PS.cumsum(), GAPS_PS % 2),
    makers.npz(timestamps=GAPS_PS.cumsum(), channels=GAPS_PS % 2),
    rows(GAPS_PS % 2, GAPS_PS.cumsum()),
    "delay (ps)\n" + rows(GAPS_PS - 10**5),
    "tau_ns,counts\n" + rows(EDGES_NS[:-1], makers.log_bins(EDGES_NS)[0]),
)
ORIGINALS = [
    content.encode() if isinstance(content, str) else content
    for content in (*WHOLE.values(), *MORE)
]
WORDS = st.sampled_from(
    [
        *("", " ", "\n", "\r", "\t", ",", ";", '"', "#", "-", ".", "e", "\0", "µ", "٣", "²"),
        *("0", "1", "-1", "1.234", "1,234", "1e308", "-1e308", "1e-320", "1e15", "9" * 30, "nan"),
        *("tau", "tau (s)", "counts", "g2", "norm", "iter_1", "iter_0", "APD1", "APD2", "0 s"),
        *("#ns/bin", "bin", "Time (ps)", "duration (s)", "Time differences", "bin width 1e99 s"),
    ]
)
SETTINGS = st.fixed_dictionaries(
    {},
    optional={
        "curve": st.integers(1, 3),
        "columns": st.sampled_from(["cumulative", "separate"]),
        "unit": st.sampled_from(["ps", "s"]),
        "bin_ns": st.sampled_from([1e-9, 0.1, 1e300]),
    },
)
PLACES = st.integers(0, 300) | st.integers(0, 10**5)


def read_or_refuse(folder, content, options):
    with contextlib.suppress(InputError):
        measurement = read_bytes(folder, content, **options)
        assert measurement.bin_ns > 0
        assert (measurement.increments is None) != (measurement.normalised is None)


@seeded
@given(
    st.sampled_from(range(len(ORIGINALS))),
    st.lists(
        st.tuples(
            PLACES, st.integers(0, 12), WORDS.map(str.encode) | st.binary(max_size=8), st.booleans()
        ),
        min_size=1,
        max_size=4,
    ),
    SETTINGS,
)
def test_damaged_files(tmp_path, original, edits, options):
    content = bytearray(ORIGINALS[original])
    for place, removed, inserted, in_place in edits:
        place %= len(content)
        content[place : place + (len(inserted) if in_place else removed)] = inserted
    read_or_refuse(tmp_path, bytes(content), options)


@st.composite
def columns(draw):
    """A column of twelve cells under a header, of any of the kinds that tables hold."""
    bins = np.arange(12)
    kind = draw(st.sampled_from([bins, -0.5 * bins, 0 * bins, COUNTS[:12], COUNTS[:12] / 999]))
    scale = draw(st.sampled_from([1.0, 1.0, 1.0, 1e-320, 1e11, 1e304]))
    cells = [*draw(st.lists(WORDS, min_size=3, max_size=3)), *(kind * scale)]
    for row in draw(st.lists(st.integers(3, 14), max_size=2)):
        cells[row:] = draw(st.sampled_from([[draw(WORDS), *cells[row + 1 :]], [""] * (15 - row)]))
    return cells


@seeded
@given(
    st.lists(columns(), min_size=1, max_size=5), st.sampled_from(",;\t "), st.booleans(), SETTINGS
)
def test_odd_tables(tmp_path, table, sep, in_rows, options):
    content = rows(*(zip(*table, strict=True) if in_rows else table), sep=sep)
    read_or_refuse(tmp_path, content, options)


@seeded
@given(st.lists(WORDS, max_size=60).map("".join) | st.binary(max_size=100))
def test_anything(tmp_path, content):
    read_or_refuse(tmp_path, content, {})


@settings(seeded, max_examples=100)
@given(
    st.sampled_from([("\t", "."), ("\t", ","), (";", ","), (",", "."), (" ", "."), (" ", ",")]),
    st.sampled_from(["{:.10g}", "{:.3f}", "{:.8e}"]),
    st.sampled_from([("ps", 1000), ("ns", 1)]),
    st.sampled_from([0.3, 30, 3000, 3e6]),
    st.sampled_from([0, 25, 3500]),
    st.booleans(),
    st.booleans(),
    st.booleans(),
)
def test_any_mixture_of_styles_reads_back(
    tmp_path, marks, form, unit, level, offset_ns, indexed, descending, in_rows
):
    counts, order = (
        makers.counts_of(level * makers.g2()),
        slice(None, None, -1 if descending else 1),
    )
    table = [[f"tau_{unit[0]}", *(TAU_NS + offset_ns)[order] * unit[1]], ["counts", *counts[order]]]
    table[:0] = [["bin", *map(str, range(200))]] * indexed
    content = rows(*(zip(*table, strict=True) if in_rows else table), sep=marks[0], form=form)
    measurement = read_bytes(tmp_path, content.replace(".", marks[1]))
    np.testing.assert_allclose(measurement.tau_ns, TAU_NS + offset_ns, atol=1e-9)
    np.testing.assert_array_equal(measurement.increments, [counts])
