"""From a scan, through its spots and their measurements, to the list of singles."""

import csv
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from benchmarks.dashboard import FILE_INPUT, write_lab_series
from tests.scans.makers import classic_qudi, image, poi_list

pytestmark = pytest.mark.xdist_group("browser")

# x and y in pixels of 0.1 µm, and the height over a background of 20.
SPOTS = [(15, 20, 900), (45, 12, 600), (40, 45, 400), (12, 48, 30)]


def click_at(page, x_um, y_um):
    x, y = page.locator("#map-plot .js-plotly-plot").evaluate(
        """(plot, [x, y]) => {
            const {xaxis, yaxis} = plot._fullLayout, box = plot.getBoundingClientRect();
            return [box.x + xaxis._offset + xaxis.l2p(x), box.y + yaxis._offset + yaxis.l2p(y)];
        }""",
        [x_um, y_um],
    )
    page.mouse.move(x, y)
    expect(page.locator("#map-plot .hovertext")).to_be_visible()
    page.mouse.click(x, y)


def exported(page, label):
    page.get_by_role("button", name="Export").click()
    with page.expect_download() as download:
        page.get_by_role("menuitem", name=label).click()
    return list(csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines()))


def test_from_a_scan_to_the_list_of_singles(page, tmp_path):
    scan = classic_qudi(tmp_path / "wafer.dat", image(SPOTS) * 200)
    page.goto("/")
    page.locator(FILE_INPUT).first.set_input_files(scan)
    summary, title = page.locator("#map-summary"), page.locator("#map-spot-title")
    expect(summary).to_have_text("4 spots · 0 single · 3 to visit · 1 hopeless")

    points = poi_list(tmp_path / "roi_poi_list.dat", {"nv1": (1.5, 2.0), "nv2": (4.5, 1.2)})
    files = [
        write_lab_series(tmp_path / f"{name}.csv", seed, g2_zero)
        for seed, (name, g2_zero) in enumerate(
            {"g2_nv1": 0.15, "g2_nv2": 0.8, "x": 0.2}.items(), 700
        )
    ]
    page.locator(FILE_INPUT).first.set_input_files([points, *files])
    expect(summary).to_contain_text("1 single · 1 to visit · 1 hopeless · 1 measurement on no spot")

    click_at(page, 4.0, 4.5)
    expect(title).to_contain_text("Spot 3")
    page.get_by_placeholder("Attach a measurement").click()
    page.get_by_role("option", name="x.csv").click()
    expect(page.locator("#map-spot-body")).to_contain_text("corrected")

    click_at(page, 2.8, 3.2)
    page.get_by_role("button", name="Add a spot here").click()
    expect(title).to_contain_text("Spot 5")
    page.get_by_role("button", name="Remove").click()
    expect(summary).to_have_text("4 spots · 2 single · 0 to visit · 1 hopeless")

    page.reload()
    expect(summary).to_have_text("4 spots · 2 single · 0 to visit · 1 hopeless")
    singles = exported(page, "Singles")
    assert [(s["poi"], s["measurements"]) for s in singles] == [
        ("nv1", "g2_nv1.csv"),
        ("", "x.csv"),
    ]
    places = np.array([(s["x_um"], s["y_um"]) for s in singles], dtype=float)
    assert places == pytest.approx(np.array([(1.5, 2.0), (4.0, 4.5)]), abs=0.02)
    assert all(float(s["g2_zero_corrected"]) < float(s["g2_zero"]) for s in singles)


def test_a_bare_matrix_gets_its_pixel_size_and_faults_are_told(page, slow_down, tmp_path):
    np.save(tmp_path / "bare.npy", image(SPOTS[:2], seed=3))
    slow_down(3)
    page.goto("/screening")
    page.locator(FILE_INPUT).first.set_input_files(tmp_path / "bare.npy")
    page.get_by_role("button", name="Scan", exact=True).click()
    page.get_by_label("Pixel size").fill("-1")
    page.get_by_role("button", name="Apply").click()
    expect(page.get_by_role("alert")).to_contain_text("pixel size cannot be -1")
    page.get_by_label("Pixel size").fill("0,2")
    page.get_by_role("button", name="Apply").click()
    expect(page.locator("#map-plot .xtitle")).to_have_text("x (µm)")
    page.locator("#map-grid [row-id='1']").click()
    expect(page.locator("#map-spot-title")).to_contain_text("Spot 1 · 3.0")
    assert float(exported(page, "Spots to visit")[1]["x_um"]) == pytest.approx(9.0, abs=0.03)

    slow_down(1)  # all has loaded, and throttling keeps a core busy
    page.once("dialog", lambda question: question.accept())
    address = page.url
    page.get_by_role("button", name="Scan", exact=True).click()
    page.get_by_role("button", name="Delete scan").click()
    expect(page).not_to_have_url(address)
    page.goto(address)
    expect(page.get_by_role("alert")).to_contain_text("no longer stored")


def test_the_simulated_map_fills_by_itself(page):
    """Its 25 spots are drawn afresh each time, so the scan may miss one or show a false one."""
    page.goto("/map?scan=none")
    page.get_by_role("button", name="Watch a simulated sample").click()
    try:
        expect(page.locator("#map-summary")).to_contain_text(re.compile(r"^2[4-8] spots"))
        expect(page.locator("#map-plot .legend")).to_contain_text(
            re.compile(r"Not measured \((1?\d|2[01])\)")
        )
    finally:
        page.request.post("/_g2/bench/disconnect")
