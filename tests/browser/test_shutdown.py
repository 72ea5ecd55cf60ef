import psutil
import pytest

from benchmarks.dashboard import running_server, start_long_sweep
from core.jobs import is_running


@pytest.mark.skipif(psutil.WINDOWS, reason="Windows has no SIGTERM that a process can handle")
def test_stopping_the_server_ends_its_workers_and_the_page_says_so(browser, tmp_path):
    with running_server(tmp_path) as server, browser.new_page() as page:
        start_long_sweep(page, server)
        page.get_by_role("link", name="Measure", exact=True).click()
        page.get_by_role("button", name="Bunched pair").click()
        page.get_by_role("button", name="Settings", exact=True).wait_for()
        workers = psutil.Process(server.process.pid).children(recursive=True)
        assert workers
        server.process.terminate()
        assert server.process.wait(60) == 0
        _, left = psutil.wait_procs([one for one in workers if is_running(one)], timeout=5)
        assert not any(map(is_running, left))
        page.get_by_text("No answer from g2screen").wait_for()
