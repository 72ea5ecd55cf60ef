import dataclasses
import io
import json
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.image import imread

from core import Measurement, Settings, analyse
from core.cli import main
from core.figures import drawing
from core.figures.drawing import figure_bytes, inline_svgs
from core.figures.paragraph import methods_paragraph
from core.figures.plots import Plot
from core.version import __version__
from tests.live import lab

SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture(scope="module")
def analysis():
    """A dip of 0.15 at 10 ns, without rates."""
    return analyse(Measurement(lab.TAU_NS + 10, lab.counts(1, level=300)[None]), Settings())


def texts(svg):
    return [each.text for each in ElementTree.fromstring(svg).iter(f"{SVG}text")]


def test_the_plot_is_centred_and_follows_the_true_curve(analysis):
    plot = Plot.of(analysis)
    truth = 1 - 0.85 * np.exp(-np.abs(plot.fit_tau_ns) / 3)
    np.testing.assert_allclose(plot.fit, truth, atol=0.07)
    pulls = (plot.g2 - np.interp(plot.tau_ns, plot.fit_tau_ns, truth)) / plot.error
    assert pulls.std() == pytest.approx(1, abs=0.3)


def test_each_format_is_a_column_wide_with_text_as_text(analysis):
    plots = [Plot.of(analysis)]
    assert {"Delay τ (ns)", plots[0].result} <= set(texts(figure_bytes(plots, "svg")))
    pdf = figure_bytes(plots, "pdf")
    assert float(re.search(rb"MediaBox \[ 0 0 (\S+)", pdf)[1]) / 72 * 25.4 == pytest.approx(86)
    assert b"/FontFile2" in pdf
    assert imread(io.BytesIO(figure_bytes(plots, "png"))).shape[1] == int(86 / 25.4 * 600)


def test_pulsed_light_shows_peaks_and_their_area_ratio():
    tau_ns = np.arange(-100, 100, 0.1)
    peaks = sum((1 if n else 0.2) * np.exp(-np.abs(tau_ns - 12.5 * n)) for n in range(-9, 10))
    counts = np.random.default_rng(0).poisson(400 * peaks)
    pulsed = analyse(Measurement(tau_ns, counts[None]), Settings())
    (title,) = (t for t in texts(figure_bytes([Plot.of(pulsed)], "svg")) if "peak area" in t)
    assert float(title.split()[2]) == pytest.approx(0.2, abs=0.03)
    period_ns = re.search(r"period of (\S+) ns", methods_paragraph(pulsed))[1]
    assert float(period_ns) == pytest.approx(12.5, rel=0.01)


def test_names_stay_text_in_overlays_drawn_at_once(analysis):
    names = [r"$\oops{$", "_first", "<b>&", "試料"]
    plots = [Plot.of(analysis, name) for name in [*names, "a\x00b"]]
    with ThreadPoolExecutor(3) as pool:
        for svg in pool.map(figure_bytes, [plots] * 3, ["svg"] * 3):
            assert {*names, "a b"} <= {text.partition(":")[0] for text in texts(svg)}


def test_a_report_draws_like_axes_once_and_each_curve_alone(analysis, monkeypatch):
    saved, calls = drawing._saved, []
    monkeypatch.setattr(drawing, "_saved", lambda *given: calls.append(1) or saved(*given))
    plots = [dataclasses.replace(Plot.of(analysis), result=f"row {n}") for n in range(3)]
    figures = inline_svgs(plots)
    assert [re.findall(r"row \d", each) for each in figures] == [["row 0"], ["row 1"], ["row 2"]]
    assert len(calls) == 1


def test_the_paragraph_owns_up_to_an_unconfirmed_verdict(analysis):
    text = methods_paragraph(analysis)
    assert all(each in text for each in ("not confirmed", "far from the dip", __version__))
    vouched = analyse(analysis.measurement, Settings(slow_bunching="none", single_below=0.4))
    text = methods_paragraph(vouched)
    assert all(each in text for each in ("is confirmed", "assumed to be absent", "< 0.4"))


def test_a_withheld_result_gives_no_number(analysis):
    slipped = analyse(analysis.measurement, Settings(rates_hz=(30, 30), duration_s=100))
    assert "g²(0) =" not in methods_paragraph(slipped) + Plot.of(slipped).result


def test_classify_gives_files_of_one_name_a_figure_each(tmp_path):
    files = [lab.write(tmp_path / f"{n}/a.txt", lab.export(lab.counts(n))) for n in (1, 2)]
    options = ["--json", "--methods", "--figure", "svg", "--figure-dir", tmp_path / "out"]
    result = CliRunner().invoke(main, ["classify", *map(str, [*options, *files])])
    for line, name in zip(result.stdout.splitlines(), ("a-g2.svg", "a-2-g2.svg"), strict=True):
        record, path = json.loads(line), tmp_path / "out" / name
        assert record["figures"] == [str(path)]
        (title,) = (text for text in texts(path.read_bytes()) if "=" in text)
        assert title in record["methods_paragraph"]


@pytest.mark.parametrize("code_page", ["cp1252", "cp437", "cp1251"])
def test_redirected_output_is_spelt_out(code_page):
    command = [sys.executable, "-m", "core", "classify", "−3 τ₁ 試"]
    done = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": code_page}, check=False
    )
    tau = "τ" if code_page == "cp437" else "tau"
    assert done.stderr.decode(code_page).startswith(f"-3 {tau}1 \\u8a66: ")
