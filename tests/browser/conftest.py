"""One real server and one Chromium for all the browser tests."""

import os

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.dashboard import find_chromium, launch_chromium, running_server

PATIENCE_MS = 60_000  # the first verdict may wait for kernels to compile


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """`g2screen-app` on a free port: `.url`, `.owner_url`, `.home`, `.data_dir`, `.process`."""
    with running_server(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture(scope="session")
def browser():
    if find_chromium() is None:
        if os.environ.get("CI"):
            pytest.fail("CI has no Chromium. Install it, or set G2SCREEN_CHROMIUM to its path.")
        pytest.skip("no Chromium, Chrome or Edge found; set G2SCREEN_CHROMIUM to its path")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        chromium = launch_chromium(playwright)
        yield chromium
        chromium.close()


@pytest.fixture
def new_page(browser, server):
    """Makes pages, each as if in a browser of its own. With `owner`, it holds the launcher's key.

    The test fails on any console error, and on any request that is not for the server.
    """
    contexts, faults = [], []

    def check_request(request):
        if not request.url.startswith((server.url, "data:", "blob:")):
            faults.append(f"request to {request.url}")

    def make(owner=False, **options):
        options.setdefault("viewport", {"width": 1366, "height": 768})
        context = browser.new_context(base_url=server.url, **options)
        context.set_default_timeout(PATIENCE_MS)
        context.on("request", check_request)
        context.on("console", lambda line: line.type == "error" and faults.append(line.text))
        context.on("weberror", lambda event: faults.append(str(event.error)))
        contexts.append(context)
        if owner:
            context.request.get(server.owner_url, max_redirects=0)
        return context.new_page()

    yield make
    seen = list(faults)  # closing a page aborts its requests, which is no fault
    for context in contexts:
        context.close()
    assert seen == []


@pytest.fixture
def page(new_page):
    return new_page()
