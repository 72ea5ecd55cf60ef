"""The launcher's key, and one server to a home."""

import pytest
from click.testing import CliRunner
from flask import Flask

import app
from benchmarks.dashboard import running_server
from components.server import launcher
from components.server.guard import Guard
from components.server.instance import sole_server
from components.server.owner import OwnerKey, is_owner

TOKEN = "a-token-for-the-tests"


def guarded(key, token=None):
    server = Flask(__name__)
    server.add_url_rule("/", "index", lambda: "owner" if is_owner() else "guest")
    server.wsgi_app = Guard(server.wsgi_app, token, key)
    return server


def visit(server, **query):
    response = server.test_client().get("/", query_string=query, follow_redirects=True)
    return response.text, response.request.query_string


@pytest.mark.parametrize("token", [None, TOKEN])
def test_only_the_key_makes_an_owner_and_it_leaves_the_address(token):
    key, entry = OwnerKey(), {"token": token} if token else {}
    server = guarded(key, token)
    for _ in range(2):
        assert visit(server, **entry, key=key.secret, id="a") == ("owner", b"id=a")
    assert visit(server, **entry) == ("guest", b"")
    for wrong in ("", "é.é", TOKEN, OwnerKey().secret, OwnerKey().ticket()):
        assert visit(server, **entry, key=wrong) == ("guest", b"")
    assert not is_owner()


def test_a_ticket_is_good_once():
    key = OwnerKey()
    server, ticket = guarded(key), OwnerKey(key.secret).ticket()
    assert key.secret not in ticket
    assert [visit(server, key=ticket)[0] for _ in range(2)] == ["owner", "guest"]


def test_a_second_start_opens_the_first_unless_that_has_crashed(tmp_path, monkeypatch):
    opened = []
    monkeypatch.setattr(launcher, "exit_on_signals", lambda: None)  # pytest keeps its Ctrl-C
    monkeypatch.setattr(launcher.webbrowser, "open", opened.append)
    with running_server(tmp_path) as first:
        monkeypatch.setenv("G2SCREEN_HOME", str(first.home))
        result = CliRunner().invoke(app.main, ["--port", "0"])
        assert result.exit_code == 0
        assert f"already running at {first.url}/" in result.output
        assert first.owner_url in result.output
        place, _, ticket = opened[0].partition("/?key=")
        assert place == first.url
        assert OwnerKey(first.owner_url.partition("key=")[2]).admits(ticket)
        first.process.kill()
        first.process.wait()
    notice = first.home / "server" / "running.json"
    assert notice.exists()
    with sole_server(notice.parent):
        assert not notice.exists()
