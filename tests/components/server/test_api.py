"""The routes for scripts: on Flask's test client, and on a real server that is killed."""

import json
import re
import shutil
import subprocess
import sys
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from flask import Flask

from benchmarks.dashboard import running_server
from components.context import attach_workspace
from components.server import api
from components.server.guard import Guard
from core.analysis import analyse
from core.analysis.campaign import Campaign
from core.analysis.record import as_record
from core.library.database import StorageError
from core.library.steps import MAX_STEPS
from core.measurement import Measurement
from core.screening.workspace import Workspace
from tests.live.lab import TAU_NS, counts

API = "/api/v1/measurements"
DOCS = Path(__file__).parents[3] / "docs"
SPOT = {"name": "spot <b>", "tau_ns": TAU_NS.tolist()}
RATE_HZ = 1e5  # which gives 5 counts a bin in a second


def step(number, **changes):
    values = counts(number, level=5).tolist()
    return {"index": number, "counts": values, "duration_s": 1, "rates_hz": [RATE_HZ] * 2} | changes


def total(steps):
    return sum(sum(step(index)["counts"]) for index in range(steps))


def client_of(space, token=None):
    server = Flask(__name__)
    attach_workspace(server, space)
    server.register_blueprint(api.routes)
    server.wsgi_app = Guard(server.wsgi_app, token)
    return server.test_client()


@pytest.fixture
def client(space):
    return client_of(space)


@pytest.fixture
def spot(client):
    return f"{API}/{client.post(API, json=SPOT).json['id']}"


def test_the_answers_are_the_steps_of_classify(client, space):
    settings = {"confidence": 0.999, "background_hz": [10, 20]}
    details = {"sample": "flake", "position_um": [1, 2.5], "settings": settings}
    entry_id = client.post(API, json=SPOT | details).json["id"]
    spot = f"{API}/{entry_id}"
    assert client.get(spot).json["total_counts"] == 0
    answers = [client.post(f"{spot}/steps", json=step(index)).json for index in range(12)]

    increments = np.array([step(index)["counts"] for index in range(12)])
    whole = Measurement(TAU_NS, increments, np.ones(12), np.full((12, 2), RATE_HZ))
    expected = as_record(analyse(whole, space.library.get(entry_id).settings))
    assert answers[-1] == expected["steps"][-1]
    assert [each["p_single"] for each in answers] == [e["p_single"] for e in expected["steps"]]
    assert answers[-1]["action"] == "accept"
    record = client.get(spot).json
    assert expected.items() <= record.items()
    assert (record["name"], record["sample"], record["note"]) == ("spot <b>", "flake", "")
    assert (record["total_counts"], record["next_index"]) == (total(12), 12)
    assert (record["position_um"], record["settings"]["confidence"]) == ([1, 2.5], 0.999)
    assert [(row["id"], row["action"]) for row in client.get(API).json] == [(entry_id, "accept")]
    assert space.newest() == entry_id


def test_the_spots_of_a_sample_form_a_campaign(client, space):
    campaign = Campaign(TAU_NS)
    for seed in range(3):
        sent = step(0, counts=counts(seed, level=50).tolist(), duration_s=10)
        answers = [
            client.post(f"{API}/{client.post(API, json=body).json['id']}/steps", json=sent).json
            for body in (SPOT, SPOT | {"sample": "flake"})
        ]
        expected = campaign.next_spot().add(sent["counts"], 10, sent["rates_hz"])
    alone, taught = (answer["g2_zero"] for answer in answers)
    assert taught == pytest.approx(expected.g2_zero, abs=1e-9)
    assert alone != pytest.approx(expected.g2_zero, abs=1e-9)
    assert [entry.live for entry in space.library.entries()] == [False] * 4 + [True] * 2


def test_a_repeat_counts_once_past_a_merging_and_a_restart(client, spot, space, home):
    sent = MAX_STEPS + 3
    answers = [client.post(f"{spot}/steps", json=step(index)).json for index in range(sent)]
    assert space.library.entries()[0].step_count < MAX_STEPS
    with closing(Workspace(home, watching=False)) as restarted:
        again = client_of(restarted)
        for index in (0, sent - 2, sent - 1):
            answer = again.post(f"{spot}/steps", json=step(index)).json
            assert (answer["time_s"], answer["action"]) == (index + 1, answers[index]["action"])
        for wrong in (step(sent + 1), step(0, duration_s=2)):
            refusal = again.post(f"{spot}/steps", json=wrong)
            assert refusal.status_code == 409
            assert f"index {sent}" in refusal.json["error"]
        assert again.post(f"{spot}/steps", json=step(sent)).json["time_s"] == sent + 1
        assert again.get(spot).json["total_counts"] == total(sent + 1)


def test_a_step_that_comes_several_times_at_once_counts_once(client, spot):
    def send(_):
        return client.application.test_client().post(f"{spot}/steps", json=step(0)).status_code

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(send, range(4))) == {200}
    assert client.get(spot).json["total_counts"] == total(1)


def test_a_bad_step_is_refused_and_changes_nothing(client, spot):
    first, good = step(0)["counts"], step(1)["counts"]
    client.post(f"{spot}/steps", json=step(0))
    wrong = {
        "counts": [np.add(first, good).tolist(), good[1:], [good], [], 3, None]
        + [[bad, *good[1:]] for bad in (-1, 0.5, "1", True, None, float("nan"), 10**400)],
        "index": [-1, 1.5, "1", True, None, 10**30],
        "duration_s": [0, -1, "1", None, float("inf")],
        "rates_hz": [[1], [1, 2, 3], [-1, 1], 5, "ab"],
        "rate_hz": [[1, 2]],
    }
    bodies = [json.dumps(step(1, **{name: bad})) for name in wrong for bad in wrong[name]]
    for body in (*bodies, "", "{", "[]", "[" * 100_000, b"\xff\xfe\x00", "1" * 5000):
        response = client.post(f"{spot}/steps", data=body)
        assert (response.status_code, list(response.json)) == (400, ["error"]), body[:200]
    assert "running histogram" in client.post(f"{spot}/steps", data=bodies[0]).json["error"]
    assert client.post(f"{spot}/steps", data=" " * 4_000_001).status_code == 413
    assert client.post(f"{spot}/steps", json=step(1, index=1.0)).json["time_s"] == 2
    assert client.get(spot).json["total_counts"] == total(2)


def test_a_bad_beginning_is_refused_and_leaves_no_row(client):
    odd = ("x", [], [1, "a"], {"a": 1}, True, float("nan"), 10**400)
    wrong = {
        "name": [None, " ", 5, "x" * 501],
        "tau_ns": [[1, 2], TAU_NS[::-1].tolist(), list(range(100_001)), "abc"],
        "sample": [5, ["a"]],
        "position_um": [[1], "ab"],
        "settings": [[], {"sure": 1}, {"offset_ns": 1e6}, {"duration_s": 5}]
        + [{name: bad} for name in ("confidence", "profile", "rates_hz", "unit") for bad in odd],
    }
    for name, values in wrong.items():
        for bad in values:
            response = client.post(API, data=json.dumps(SPOT | {name: bad}))
            assert (response.status_code, list(response.json)) == (400, ["error"]), (name, bad)
    assert client.get(API).json == []


def test_other_addresses_and_rows(client, space, spot):
    other = space.library.add_measurement("file", Measurement(TAU_NS, counts(1)))
    assert client.get(f"{API}/{other.id}").json["next_index"] is None
    space.library.delete(spot.rpartition("/")[2])
    for method, path, status in (
        ("POST", f"{API}/{other.id}/steps", 409),
        ("POST", f"{spot}/steps", 404),
        ("GET", spot, 404),
        ("GET", "/api/v2/measurements", 404),
        ("GET", f"{spot}/steps", 405),
        ("DELETE", spot, 405),
    ):
        response = client.open(path, method=method, json=step(0))
        assert (response.status_code, list(response.json)) == (status, ["error"])


def test_a_step_that_cannot_be_stored_can_be_sent_again(client, spot, space, monkeypatch):
    def fail(*_):
        raise StorageError("The disk is full.")

    with monkeypatch.context() as patch:
        patch.setattr(space.library.saves, "put_receipt", fail)
        assert client.post(f"{spot}/steps", json=step(0)).status_code == 503
    assert client.get(spot).json["total_counts"] == 0
    assert client.post(f"{spot}/steps", json=step(0)).json["time_s"] == 1


def test_the_guards_and_the_pace(space, monkeypatch):
    monkeypatch.setitem(api._PACE, "new measurements", (1, 1e-6))
    client, bearer = client_of(space, "t" * 16), {"Authorization": "Bearer " + "t" * 16}
    foreign = bearer | {"Origin": "http://other.test"}
    answers = [client.post(API, json=SPOT, headers=each) for each in ({}, foreign, bearer, bearer)]
    assert [answer.status_code for answer in answers] == [401, 403, 200, 429]
    assert ["error" in answer.json for answer in answers] == [True, True, False, True]
    assert answers[-1].headers["Retry-After"] == "1"


def test_a_kill_loses_no_answered_step_and_the_manuals_examples_run(tmp_path):
    def ask(server, path, body=None):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(server.url + path, body and json.dumps(body).encode()) as answer:
            return json.load(answer)

    with running_server(tmp_path, with_data_dir=False) as server:
        spot = f"{API}/{ask(server, API, SPOT)['id']}"
        for index in range(3):
            ask(server, f"{spot}/steps", step(index))
        server.process.kill()
    with running_server(tmp_path, with_data_dir=False) as server:
        ask(server, f"{spot}/steps", step(2))
        assert ask(server, spot)["total_counts"] == total(3)

        seeded = "import random, runpy, sys; random.seed(1); runpy.run_path(sys.argv.pop(1))"
        command = [sys.executable, "-S", "-c", seeded, DOCS / "visit_spots.py", server.url]
        printed = subprocess.check_output(command, text=True)
        assert re.findall(r": (\w+) after", printed) == ["accept", "leave", "accept"]
        if shutil.which("curl") and shutil.which("sh"):
            script = (DOCS / "http.md").read_text(encoding="utf-8").split("```")[1][2:]
            script = "export no_proxy='*'" + script.replace("http://127.0.0.1:8050", server.url)
            printed = subprocess.check_output(["sh", "-c", script], text=True)
            assert json.loads(printed.splitlines()[-1])["total_counts"] == 71
