"""A user of the release starts this version on their library."""

import shutil

import pytest
from playwright.sync_api import expect

from benchmarks.dashboard import running_server
from tests.browser.test_screening import cell, rows
from tests.released.conftest import HERE, RELEASE


@pytest.fixture
def server(tmp_path):
    shutil.unpack_archive(HERE / "stored.zip", tmp_path)
    with running_server(tmp_path) as running:
        yield running


def go_to(page, address):
    """As the Back button does it, without loading the scripts again."""
    page.evaluate("to => history.pushState({}, '', to)", address)
    page.evaluate("dispatchEvent(new PopStateEvent('popstate'))")


def test_a_format_1_library_opens_whole(page, server):
    page.goto("/screening")
    expect(rows(page)).to_have_count(len(RELEASE["entries"]))
    for then in RELEASE["entries"]:
        name = then["name"].rpartition("/")[2]
        expect(cell(page, name, "note")).to_have_text(then["note"])
        expect(cell(page, name, "label")).to_contain_text(then["verdict"], ignore_case=True)
    for then in RELEASE["entries"]:
        go_to(page, f"/?id={then['id']}")
        expect(page.get_by_role("heading", level=1)).to_have_text(then["name"])
        steps, settings = len(then["step_counts"]), then["settings"]
        clock = f"step {steps} of {steps}" if steps > 1 else "one histogram"
        expect(page.locator("#measure-clock")).to_contain_text(clock)
        expect(page.locator("#measure-details")).to_contain_text(f"{sum(then['step_counts']):,}")
        page.get_by_role("button", name="Settings", exact=True).click()
        expect(page.get_by_role("textbox", name="Profile")).to_have_value(settings["profile"])
        expect(page.get_by_label("Confidence")).to_have_value(f"{100 * settings['confidence']:g}%")
    go_to(page, "/calibration")
    expect(page.locator("#calibration-profiles")).to_contain_text("Old lab")
    assert (server.home / "library/library.format1.sqlite3").is_file()
