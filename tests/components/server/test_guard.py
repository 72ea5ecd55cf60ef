"""Who gets in. Every request here goes to Flask's test client, and none to a socket."""

import stat
import sys

import pytest
from flask import Flask

from components.server.guard import Guard
from components.server.token import known_token, token_for
from core.errors import InputError

TOKEN = "a-token-for-the-tests"
LAB = "http://lab-pc.test:8050"


def guarded(token=None):
    server = Flask(__name__)
    server.add_url_rule("/", "index", lambda: "inside", methods=["GET", "POST"])
    server.wsgi_app = Guard(server.wsgi_app, token)
    return server.test_client()


@pytest.mark.parametrize("host", ["localhost", "LOCALHOST:9000", "127.0.0.1:8050", "[::1]:8050"])
def test_loopback_names_need_no_token(host):
    assert guarded().get("/", headers={"Host": host}).text == "inside"


@pytest.mark.parametrize(
    "host",
    ["other.test", "localhost.other.test", "127.0.0.1.other.test", "other.test@localhost", "[::1"],
)
def test_other_names_are_refused_on_loopback(host):
    response = guarded().get("/", environ_overrides={"HTTP_HOST": host})
    assert response.status_code == 403
    assert "--host" in response.text


@pytest.mark.parametrize("token", [None, TOKEN])
@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://localhost"}, 200),
        ({"Origin": "http://other.test"}, 403),
        ({"Origin": "http://localhost:9999"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "same-origin"}, 200),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "no-cors"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate"}, 403),
    ],
)
def test_only_its_own_pages_may_post(token, headers, status):
    headers = headers | {"Authorization": f"Bearer {TOKEN}"}
    assert guarded(token).post("/", headers=headers).status_code == status


def test_a_link_from_another_site_opens_but_cannot_be_framed():
    headers = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate"}
    response = guarded().get("/", headers=headers)
    assert response.text == "inside"
    assert "frame-ancestors 'none'" in response.headers["Content-Security-Policy"]


def test_the_token_is_traded_for_a_cookie_and_leaves_the_address():
    client = guarded(TOKEN)
    response = client.get(f"/?id=abc&token={TOKEN}", base_url=LAB)
    assert response.location == "/?id=abc"
    assert "HttpOnly" in response.headers["Set-Cookie"]
    assert client.get("/", base_url=LAB).text == "inside"
    assert client.get("/", base_url="http://other.test").status_code == 401


def test_the_redirect_stays_on_this_server():
    response = guarded(TOKEN).get(f"/?token={TOKEN}", environ_overrides={"PATH_INFO": "//\\x.test"})
    assert response.location == "/%5Cx.test"


@pytest.mark.parametrize("given", ["", "wrong", TOKEN[:-1], TOKEN + "x", "töken"])
def test_a_wrong_token_is_asked_for_again(given):
    response = guarded(TOKEN).get("/", query_string={"token": given, "id": '"><b>'})
    assert response.status_code == 401
    assert "That was not the token" in response.text
    assert 'value="&quot;&gt;&lt;b&gt;"' in response.text  # the colleague's link is kept, as text


def test_only_loopback_goes_without_a_token(home):
    assert [token_for(host) for host in ("127.0.0.1", "::1", "localhost")] == [None] * 3
    assert known_token() is None
    tokens = {token_for(host) for host in ("0.0.0.0", "::", "", "lab-pc.test")}
    assert tokens == {known_token()}
    assert len(known_token()) >= 32
    if sys.platform != "win32":
        assert stat.S_IMODE((home / "token").stat().st_mode) == 0o600


def test_a_damaged_token_file_is_replaced(home):
    (home / "token").write_bytes(b"\xff")
    assert len(token_for("0.0.0.0")) >= 32


def test_the_environment_may_give_the_token_but_not_a_weak_one(monkeypatch):
    monkeypatch.setenv("G2SCREEN_TOKEN", TOKEN)
    assert token_for("0.0.0.0") == TOKEN
    monkeypatch.setenv("G2SCREEN_TOKEN", "1234")
    with pytest.raises(InputError, match="16 or more"):
        token_for("0.0.0.0")
