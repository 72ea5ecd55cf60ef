import csv
import re

import psutil
import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.xdist_group("browser")

SMALL = "Physical · 50 datasets"


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def fill_in(page):
    page.goto("/benchmark")
    page.locator("#study-field-datasets").fill("50")


def choose_sweep(page, datasets):
    page.locator("#study-field-sweep").click()
    page.get_by_role("option", name="Datasets").click()
    page.locator("#study-field-values").fill(datasets)


def show_small_study(page):
    """Only the first test that asks for it has to wait."""
    fill_in(page)
    button(page, "Run").click()
    expect(page.locator("#study-key")).to_have_value(SMALL, timeout=180_000)
    expect(page.locator("#study-job-cancel")).to_be_hidden()
    expect(page.locator(".confusion")).to_be_visible()


def start_endless_sweep(page, server):
    """Returns the job's process, once it has skipped the cached first point."""
    button(page, "Run").click()
    expect(page.locator("#study-job-stage")).to_contain_text("Point 2 of 2")
    children = psutil.Process(server.process.pid).children()
    (worker,) = (child for child in children if "spawn_main" in " ".join(child.cmdline()))
    return worker


def counts(page):
    return [int(text) for text in page.locator(".confusion strong").all_inner_texts()]


def test_a_study_runs_through_a_reload_and_then_comes_from_the_cache(page, new_page):
    fill_in(page)
    button(page, "Run").click()
    expect(page.locator("#study-job-title")).to_have_text(SMALL)
    page.reload()
    expect(page.locator("#study-key")).to_have_value(SMALL, timeout=180_000)
    expect(page.locator("#study-job-panel")).to_have_class("job job-done")
    expect(page.locator("#study-field-datasets")).to_have_value("50")
    expect(page.locator(".confusion")).to_be_visible()
    assert sum(counts(page)) == 50

    other = new_page()
    fill_in(other)
    with other.expect_response(lambda r: "study-refusal" in str(r.request.post_data)) as answer:
        button(other, "Run").click()
    assert "study-submitted" not in answer.value.json()["response"]
    expect(other).to_have_url(page.url)


def test_a_job_says_if_it_dies_and_keeps_its_cancel_through_a_reload(page, server):
    show_small_study(page)
    choose_sweep(page, "50, 200000")
    start_endless_sweep(page, server).kill()
    expect(page.locator("#study-job-stage")).to_contain_text("ended unexpectedly")
    button(page, "Dismiss").click()
    expect(page.locator("#study-job-panel")).to_be_hidden()

    worker = start_endless_sweep(page, server)
    assert psutil.WINDOWS or worker.nice() >= 10
    page.reload()
    expect(page.locator("#study-job-cancel")).to_be_visible()
    page.get_by_role("link", name="Calibration").click()
    expect(page.get_by_role("heading", name="Profiles")).to_be_visible()
    page.get_by_role("link", name="Benchmark").click()
    expect(page.locator("#study-job-stage")).to_contain_text("Point 2 of 2")
    button(page, "Quick preset").click()
    expect(page.locator("#study-refusal")).to_contain_text("is still running")

    assert worker.is_running()
    page.locator("#study-job-cancel").click()
    expect(page.locator("#study-job-stage")).to_contain_text("Cancelled")
    expect(page.locator("#study-refusal")).to_be_empty()
    worker.wait(30)
    page.get_by_role("tab", name="Compare").click()
    expect(page.get_by_role("checkbox", name=SMALL)).to_be_checked()


def test_the_curves_can_be_explored_and_downloaded(page):
    show_small_study(page)
    curves = page.get_by_role("figure", name="Recall, precision and leakage")
    page.get_by_text("Seconds", exact=True).click()
    expect(curves.locator(".xtitle")).to_have_text("Integration time (s)")
    for label in ("Bayes limit", "Bayes", "MLP", "Vote"):
        page.locator(".study-toolbar").get_by_text(label, exact=True).click()
    expect(curves.locator(".legendtext")).to_have_text(["LM fit", "Paper", re.compile("Floor")])

    first_point = curves.locator(".xy .js-line").first.evaluate(
        """line => {
            const {x, y} = line.getPointAtLength(0).matrixTransform(line.getScreenCTM());
            return {x, y};
        }"""
    )
    page.mouse.move(first_point["x"], first_point["y"])
    expect(curves.locator(".hovertext")).to_be_visible()
    page.mouse.click(first_point["x"], first_point["y"])
    expect(page.locator("#study-method")).to_have_value("LM fit")
    expect(page.locator("#study-when")).to_have_text("10 (about 2.6 s)")
    found, _, leaked, _ = counts(page)

    with page.expect_download() as download:
        button(page, "Download the curves as CSV").click()
    rows = csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines())
    row = next(row for row in rows if (row["Method"], row["Iteration"]) == ("lm", "10"))
    assert float(row["Precision"]) == found / (found + leaked)
    for kind, start in (("SVG", b"<svg"), ("PNG", b"\x89PNG")):
        with page.expect_download() as download:
            button(page, f"Download the curves as {kind}").click()
        assert download.value.path().read_bytes().startswith(start)

    page.get_by_role("slider", name="Threshold").press("Home")
    expect(page.locator("#study-rule")).to_contain_text("threshold + 0.300")
    assert counts(page)[2] > leaked

    page.get_by_role("tab", name="Tables").click()
    expect(page.get_by_role("row", name=re.compile("^Bayes 10 "))).to_contain_text("paper 0.8224")
    page.get_by_role("tab", name="When to stop").click()
    expect(page.get_by_role("figure", name="Reliability")).to_contain_text("Iteration 300")
    expect(page.get_by_role("figure", name="Singles an hour")).to_contain_text("Measure, campaign")
    page.get_by_role("tab", name="Curves").click()
    button(page, "Open on Measure").click()
    expect(page).to_have_url(re.compile(r"/\?id="))
    page.wait_for_function("document.body.innerHTML.includes('Simulated N = ')")


def test_bad_settings_are_named_and_a_damaged_result_is_not_shown(page, server):
    show_small_study(page)
    choose_sweep(page, ", ".join(map(str, range(50, 80))))
    button(page, "Run").click()
    expect(page.get_by_role("alert")).to_contain_text("30 sweep points are more than the limit")
    page.locator("#study-field-count_level").fill("")
    button(page, "Run").click()
    expect(page.get_by_role("alert")).to_contain_text("Count level cannot be empty")

    for path in (server.home / "cache" / "studies").rglob("*.val"):
        path.write_bytes(b"damaged")
    page.reload()
    expect(page.get_by_role("heading", name="No study yet")).to_be_visible()
