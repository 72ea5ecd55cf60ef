"""A callback that fails says so."""

import json

import pytest
from playwright.sync_api import expect

from tests.live.lab import counts, export, write

pytestmark = pytest.mark.xdist_group("browser")

CALLBACKS = "**/_dash-update-component*"


def test_a_failed_callback_and_a_lost_server_are_shown(new_page, tmp_path):
    def spoil(route):
        """The export's callback gets no choice of rows."""
        body = route.request.post_data_json
        for state in body.get("state", []):
            if isinstance(state, dict) and state["id"] == "screening-chosen":
                state["value"] = None
        route.continue_(post_data=json.dumps(body))

    page = new_page(log_errors=True)
    page.goto("/screening")
    failure = page.locator("#failure")
    page.route(CALLBACKS, spoil)
    path = write(tmp_path / "failing.txt", export(counts(160)))
    page.locator("input[type=file]:not([webkitdirectory])").first.set_input_files(path)
    page.get_by_role("button", name="Export").click()
    page.get_by_role("menuitem", name="Table as CSV").click()
    expect(failure).to_contain_text("That did not work (TypeError)")
    failure.get_by_role("button", name="Dismiss").click()
    expect(failure).to_be_hidden()

    page.route(CALLBACKS, lambda route: route.abort())
    expect(failure).to_contain_text("g2screen does not answer")
    page.unroute_all(behavior="ignoreErrors")
    expect(failure).to_be_hidden()
