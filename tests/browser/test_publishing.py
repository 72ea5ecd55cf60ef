import pytest
from playwright.sync_api import expect

from tests.browser.test_screening import drop, rows
from tests.live.lab import counts, export

pytestmark = pytest.mark.xdist_group("browser")


def saved(page, kind):
    with page.expect_download() as download:
        page.get_by_role("button", name=kind, exact=True).click()
    return download.value.path().read_bytes()


def test_an_overlay_and_then_one_figure_with_its_methods(page, tmp_path):
    files = {f"{name}.txt": export(counts(seed, level=310)) for seed, name in enumerate("ab")}
    drop(page, tmp_path / "for-the-paper", files)
    page.locator("#screening-export").click()
    page.get_by_role("menuitem", name="overlay").click()
    svg = saved(page, "SVG").decode()
    assert all(f"{name}: g²(0) = 0." in svg for name in files)
    page.keyboard.press("Escape")

    rows(page).first.get_by_role("link").first.click()
    page.get_by_role("button", name="Export").and_(page.locator(".measure *")).click()
    page.get_by_role("menuitem", name="for a paper").click()
    expect(page.locator("#publish-methods")).to_contain_text("The analysis used g2screen")
    assert saved(page, "PDF").startswith(b"%PDF")
