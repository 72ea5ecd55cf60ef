"""A real server and a Chromium. The tests that share this server are the xdist group "browser".

That group is the longest, so the tests that start a server of their own stay out of it.
"""

import os
from collections import defaultdict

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


class Tab:
    """A page in a browser profile of its own, which notes console errors and foreign requests."""

    def __init__(self, browser, url):
        self.url, self.faults, self.logs_errors = url, [], False
        context = browser.new_context(base_url=url, viewport={"width": 1366, "height": 768})
        context.set_default_timeout(PATIENCE_MS)
        context.on("request", self._check_request)
        context.on("console", lambda line: line.type == "error" and self._note_error(line.text))
        context.on("weberror", lambda event: self._note_error(str(event.error)))
        self.page = context.new_page()

    def _note_error(self, text):
        if not self.logs_errors:
            self.faults.append(text)

    def _check_request(self, request):
        if not request.url.startswith((self.url, "data:", "blob:")):
            self.faults.append(f"request to {request.url}")

    def wipe(self):
        """Forget all but the compiled scripts, which are two thirds of the cost of a first load."""
        self.page.unroute_all(behavior="ignoreErrors")
        self.page.goto("/health")
        self.page.evaluate("localStorage.clear(); sessionStorage.clear()")
        self.page.context.clear_cookies()
        self.page.emulate_media(color_scheme="light")
        self.page.mouse.move(0, 0)
        self.faults.clear()


@pytest.fixture(scope="session")
def idle_tabs():
    """By the address of their server."""
    return defaultdict(list)


@pytest.fixture
def new_page(browser, server, idle_tabs):
    """Makes pages, each as if in a browser of its own. With `owner`, it holds the launcher's key.

    The test fails on any request that is not for the server and, unless it is to `log_errors`, on
    any console error.
    """
    idle, tabs = idle_tabs[server.url], []

    def make(owner=False, log_errors=False):
        tabs.append(idle.pop() if idle else Tab(browser, server.url))
        tabs[-1].logs_errors = log_errors
        if owner:
            tabs[-1].page.request.get(server.owner_url, max_redirects=0)
        return tabs[-1].page

    yield make
    seen = [fault for tab in tabs for fault in tab.faults]  # leaving a page aborts its requests
    for tab in reversed(tabs):
        tab.wipe()
        idle.append(tab)
    assert seen == []


@pytest.fixture
def page(new_page):
    return new_page()


@pytest.fixture
def slow_down(page):
    """Makes the page's processor so many times slower, until the test ends."""
    session = page.context.new_cdp_session(page)
    yield lambda rate: session.send("Emulation.setCPUThrottlingRate", {"rate": rate})
    session.send("Emulation.setCPUThrottlingRate", {"rate": 1})
    session.detach()
