"""The whole app: its routes behind the token, and its life as a process."""

import mimetypes
import re
import signal
import socket
import sys
import threading
import urllib.request
from pathlib import Path

import pytest
from click.testing import CliRunner
from werkzeug.serving import make_server

import app
from benchmarks.dashboard import running_server
from components.server import launcher, serving
from components.server.factory import create_app
from components.server.health import is_healthy
from components.server.responses import CONTENT_TYPES
from core.screening.workspace import Workspace

TOKEN = "a-token-for-the-tests"


@pytest.fixture(scope="module")
def flask_app(tmp_path_factory):
    space = Workspace(tmp_path_factory.mktemp("app"))
    yield create_app(space, TOKEN).server
    space.close()


def test_every_route_needs_the_token(flask_app):
    client = flask_app.test_client()
    rules = list(flask_app.url_map.iter_rules())
    assert {"/", "/health", "/_dash-update-component", "/_g2/uploads"} <= set(map(str, rules))
    for rule in rules:
        for method in rule.methods:
            response = client.open(re.sub("<.*?>", "base.css", rule.rule), method=method)
            assert response.status_code == 401, (method, rule)
    for path in ("/", "/health", "/assets/base.css", "/_dash-layout"):
        with client.get(path, headers={"Authorization": f"Bearer {TOKEN}"}) as response:
            assert response.status_code == 200


def test_content_types_do_not_come_from_the_registry(flask_app, monkeypatch):
    mimetypes.init()
    for suffix in CONTENT_TYPES:
        monkeypatch.setitem(mimetypes.types_map, suffix, "text/plain")
    assert mimetypes.guess_type("a.js")[0] == "text/plain"
    client, allowed = flask_app.test_client(), {"Authorization": f"Bearer {TOKEN}"}
    scripts = re.findall(r'<script src="(.*?)"', client.get("/", headers=allowed).text)
    assert any("_dash-component-suites" in script for script in scripts)
    wanted = dict.fromkeys(scripts, "text/javascript") | {
        "/assets/base.css": "text/css",
        "/assets/logo.svg": "image/svg+xml",
        "/assets/fonts/inter-latin.woff2": "font/woff2",
    }
    for path, content_type in wanted.items():
        with client.get(path, headers=allowed) as response:
            assert (response.status_code, response.mimetype) == (200, content_type), path
    assets = Path(flask_app.root_path, "assets").rglob("*.*")
    assert {path.suffix for path in assets} <= CONTENT_TYPES.keys()


def test_the_health_check_gets_in_only_with_the_kept_token(flask_app, home):
    server = make_server("127.0.0.1", 0, flask_app)
    threading.Thread(target=server.serve_forever, args=[0.01]).start()
    try:
        assert not is_healthy(server.port)
        (home / "token").write_text(TOKEN, encoding="ascii")
        assert is_healthy(server.port)
    finally:
        server.shutdown()


def test_a_busy_port_gets_a_helpful_message(monkeypatch):
    monkeypatch.setattr(launcher, "exit_on_signals", lambda: None)  # pytest keeps its Ctrl-C
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = CliRunner().invoke(app.main, ["--port", str(port), "--no-browser"])
    assert result.exit_code == 1
    assert f"Port {port} is in use" in result.stderr
    assert "--port" in result.stderr


def test_addresses_are_ones_that_a_browser_can_open():
    assert serving.address("0.0.0.0", 80, "abc") == "http://127.0.0.1:80/?token=abc"
    assert serving.address("::", 8050) == "http://[::1]:8050/"


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C would reach pytest too")
def test_it_serves_loopback_without_a_token_until_ctrl_c(tmp_path):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with running_server(tmp_path) as server:
        assert server.url.startswith("http://127.0.0.1:")
        with direct.open(f"{server.url}/health") as response:
            assert b"ok" in response.read()
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(60) == 0
