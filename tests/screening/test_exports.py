import csv
import io
from html.parser import HTMLParser

import numpy as np
import openpyxl
import pytest
from click.testing import CliRunner

from components.screening.exports import curve_csv, export, file_name, report_html
from core.cli import main
from core.errors import InputError
from core.readers import read
from core.version import __version__, code_version
from tests.live import lab

MARKUP = '<script>alert(1)</script><img src="x">'
TEXTS = ["=1+1", "+A1", "-2", "@SUM(A1)", " =1", "#N/A", "007", 'τ, "b"\nline', "a;=1", MARKUP]


class Page(HTMLParser):
    def __init__(self, content):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(content.decode())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def ids(space, tmp_path):
    """A good measurement, then an unreadable file for each text, as its name and as its note."""
    library = space.library
    good = library.add(
        lab.write(tmp_path / "good.txt", lab.export(lab.counts(1, level=300))), MARKUP
    )
    library.change_settings([good.id], duration_s=12.5)
    for number, text in enumerate(TEXTS):
        entry = library.add(lab.write(tmp_path / "bad.txt", f"bad file {number}"), name=text)
        library.set_note(entry.id, text)
    return [row.entry.id for row in space.table.finished_rows()]


def test_the_csv_has_the_numbers_and_no_formula(space, ids):
    content, name = export(space, "csv", ids)
    good, *bad = csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline=""))
    assert name.endswith(".csv")
    assert (good["verdict"], good["time_s"], good["version"]) == ("single", "12.5", __version__)
    assert float(good["g2_zero"]) == pytest.approx(space.analysis(ids[0]).final.g2_zero)
    guarded = ["'" + text for text in TEXTS[:5]] + TEXTS[5:8] + ["a;'=1", MARKUP]
    assert [row["name"] for row in bad] == [row["note"] for row in bad] == guarded
    assert all(row["error"] and not row["verdict"] for row in bad)


def test_the_workbook_keeps_text_as_text_and_numbers_as_numbers(space, ids):
    space.library.set_note(ids[0], "bell\a")
    header, *rows = openpyxl.load_workbook(io.BytesIO(export(space, "xlsx", ids)[0])).active.rows
    good, *bad = (
        {title.value: cell for title, cell in zip(header, row, strict=True)} for row in rows
    )
    assert good["g2_zero"].value == pytest.approx(space.analysis(ids[0]).final.g2_zero)
    assert good["note"].value == "bell\ufffd"
    for column in ("name", "note"):
        assert [(row[column].value, row[column].data_type) for row in bad] == [
            (t, "s") for t in TEXTS
        ]


def test_the_report_stands_alone_and_keeps_text_as_text(space, ids):
    page = Page(export(space, "html", ids)[0])
    assert not {"script", "img", "link"} & set(page.tags)
    assert all(address.startswith("#") for address in page.addresses)
    assert page.tags.count("svg") == 2
    digest = space.library.get(ids[0]).files[0].sha256
    for wanted in (*TEXTS, "duration_s=12.5", __version__, code_version(), digest):
        assert wanted in page.text
    alone = Page(report_html([(space.library.get(ids[0]), space.analysis(ids[0]))]))
    assert (alone.tags.count("svg"), alone.tags.count("table")) == (1, 0)


def test_the_curve_holds_the_counts_and_the_fit(space, ids, tmp_path):
    content, _ = export(space, "curve", ids[:1])
    assert content == curve_csv(space.analysis(ids[0]))
    table = np.genfromtxt(io.BytesIO(content), delimiter=",", names=True)
    np.testing.assert_array_equal(table["counts"], lab.counts(1, level=300))
    truth = 1 - 0.85 * np.exp(-np.abs(table["tau_ns"]) / 3)
    np.testing.assert_allclose(table["fit"], truth, atol=0.06)
    again = read(lab.write(tmp_path / "curve.csv", content))
    np.testing.assert_array_equal(again.increments, [table["counts"]])
    with pytest.raises(InputError, match="exactly one"):
        export(space, "curve", ids)


@pytest.mark.parametrize(
    ("name", "wanted"),
    [("a/b.txt (2)", "b (2).csv"), ("0.5mW", "0.5mW.csv"), ('x"\r\nSet: y', "x___Set_ y.csv")],
)
def test_names_of_downloads(name, wanted):
    assert file_name(name, ".csv") == wanted


def test_the_demo_writes_a_growing_histogram_and_overwrites_nothing(tmp_path):
    totals = []
    for saves in (2, 5):
        options = ["--emitter", "single", "--saves", saves, "--interval", 0, "--seed", 1]
        assert CliRunner().invoke(main, ["demo", *map(str, [tmp_path, *options])]).exit_code == 0
        totals.append(read(tmp_path / f"demo-{len(totals) + 1}.txt").increments)
    assert (totals[1] >= totals[0]).all()
    assert totals[1].sum() / totals[0].sum() == pytest.approx(2.5, rel=0.1)
