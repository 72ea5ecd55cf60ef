"""From the plain start command: a folder that the owner chooses, and a lab's script."""

import pytest
from playwright.sync_api import expect

from benchmarks.dashboard import running_server
from tests.components.server.test_api import API, SPOT, step
from tests.live.lab import counts, export, write


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("plain"), with_data_dir=False) as running:
        yield running


def test_the_page_follows_a_script(page):
    def begin(name):
        answer = page.request.post(API, data=SPOT | {"name": name, "sample": "flake"})
        return f"{API}/{answer.json()['id']}/steps"

    page.goto("/screening")
    steps = begin("first spot")
    expect(page.locator("#screening-live")).to_contain_text("first spot")
    page.get_by_role("link", name="Follow on Measure").click()
    expect(page.get_by_role("heading", name="first spot")).to_be_visible()
    for index in range(12):
        page.request.post(steps, data=step(index))
    expect(page.locator(".verdict-word")).to_have_text("Single")
    begin("second spot")
    expect(page.get_by_role("heading", name="second spot")).to_be_visible()


def test_only_the_owner_can_choose_a_folder(new_page, tmp_path):
    folder = write(tmp_path / "monday" / "g2.txt", export(counts(1))).parent
    write(folder / "notes.txt", "Remember to align the fibre.\n")
    owner, guest = new_page(owner=True), new_page()
    for page in (owner, guest):
        page.goto("/screening")
        page.get_by_role("button", name="Watch a folder").click()
    expect(guest.get_by_role("dialog")).to_contain_text("Only whoever started g2screen")
    guest.keyboard.press("Escape")
    owner.get_by_role("dialog").get_by_role("textbox").fill(str(folder)[:-3])
    owner.get_by_role("option", name=str(folder)).click()
    owner.get_by_role("button", name="Watch", exact=True).click()
    for page in (owner, guest):
        expect(page.locator("#screening-live-name")).to_contain_text("g2.txt")
        expect(page.locator("#screening-live-passed")).to_contain_text("1 unrelated file")
    assert str(tmp_path) not in guest.content()
    expect(guest.get_by_role("button", name="Stop watching monday")).to_have_count(0)
    owner.get_by_role("button", name="Stop watching monday").click()
    expect(guest.locator("#screening-watches")).to_be_empty()
