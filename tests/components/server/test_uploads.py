import errno
import os
import shutil
import tracemalloc
from types import SimpleNamespace

import pytest
from flask import Flask

from components.context import attach_workspace
from components.server import uploads
from core import limits
from core.screening.workspace import Workspace
from tests.readers.makers import count_trace, stamped, time_tagger

ROUTE = "/_g2/uploads"


@pytest.fixture
def space(home):
    workspace = Workspace(home)
    yield workspace
    workspace.close()


@pytest.fixture
def client(space):
    server = Flask(__name__)
    attach_workspace(server, space)
    server.register_blueprint(uploads.routes)
    return server.test_client()


@pytest.fixture
def batch(client):
    return f"{ROUTE}/{client.post(ROUTE).json['batch']}"


def put(client, batch, path, content, offset=0):
    return client.put(batch, query_string={"path": path, "offset": offset}, data=content).json


def litter(space):
    return list((space.library.root / "incoming").iterdir())


def test_slices_make_the_file_and_folders_keep_namesakes_apart(client, batch, space):
    put(client, batch, "/b/g2.txt", b"4\n5\n6")
    put(client, batch, "/a/g2.txt", b"1\n2")
    put(client, batch, "/a/g2.txt", b"\n3", offset=3)
    stored = client.post(batch).json
    assert stored["errors"] == []
    assert [space.library.get(one).name for one in stored["ids"]] == ["a/g2.txt", "b/g2.txt"]
    assert [space.library.paths(one)[0].read_bytes() for one in stored["ids"]] == [
        b"1\n2\n3",
        b"4\n5\n6",
    ]
    assert litter(space) == []


def test_memory_stays_flat(client, batch, space):
    piece = bytes(4 * 2**20)
    tracemalloc.start()
    for number in range(16):
        put(client, batch, "big.ptu", piece, number * len(piece))
    (entry_id,) = client.post(batch).json["ids"]
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert space.library.paths(entry_id)[0].stat().st_size == 16 * len(piece)
    assert peak < 4 * len(piece)


@pytest.mark.parametrize("offset", [0, 7])
def test_a_repeated_or_missing_slice_is_refused(client, batch, offset):
    put(client, batch, "g2.txt", b"abc")
    assert "out of order" in put(client, batch, "g2.txt", b"def", offset)["error"]


def test_cancelling_leaves_nothing(client, batch, space):
    put(client, batch, "g2.txt", b"abc")
    client.delete(batch)
    assert litter(space) == space.library.entries() == []
    assert "no longer open" in client.post(batch).json["error"]


@pytest.mark.parametrize("path", ["../../../g2.txt", "..\\..\\g2.txt", "C:\\g2.txt", "a/..", "NUL"])
def test_no_name_leads_out_of_the_batch(client, batch, space, home, path):
    before = set(home.rglob("*"))
    assert put(client, batch, path, b"1\n2\n3") == {}
    (folder,) = litter(space)
    assert all(made.is_relative_to(folder) for made in set(home.rglob("*")) - before)
    assert len(client.post(batch).json["ids"]) == 1


@pytest.mark.parametrize("path", ["", "a/", "a\nb", "a\0b"])
def test_impossible_names_are_refused(client, batch, path):
    assert "Rename it" in put(client, batch, path, b"abc")["error"]


def test_only_a_batch_can_be_discarded(client, batch, space):
    assert "no longer open" in client.delete(f"{ROUTE}/..").json["error"]
    assert len(litter(space)) == 1


def test_what_cannot_fit_is_refused_before_it_is_sent(client, monkeypatch):
    assert "limit" in client.post(f"{ROUTE}?bytes={limits.MAX_UPLOAD_BYTES + 1}").json["error"]
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=5 * limits.MB))
    assert "5 MB free" in client.post(f"{ROUTE}?bytes={9 * limits.MB}").json["error"]


def test_a_disk_that_fills_up_is_named(client, batch, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(shutil, "copyfileobj", full)
    assert "No space left" in put(client, batch, "g2.txt", b"abc")["error"]


def test_an_abandoned_batch_is_cleared_by_the_next(client, batch, space):
    (abandoned,) = litter(space)
    client.post(ROUTE)
    assert abandoned.exists()
    os.utime(abandoned, (0, 0))
    client.post(ROUTE)
    assert not abandoned.exists()


@pytest.mark.parametrize("together", [True, False])
def test_a_count_trace_joins_its_histogram(client, batch, space, together):
    names = [stamped("g2", 0), stamped("g2_Trace", 13)]
    put(client, batch, names[0], time_tagger())
    if not together:
        client.post(batch)
        batch = f"{ROUTE}/{client.post(ROUTE).json['batch']}"
    put(client, batch, names[1], count_trace([900] * 50, [800] * 50))
    stored = client.post(batch).json
    (entry,) = space.library.entries()
    assert (stored["ids"], [file.name for file in entry.files]) == ([entry.id], names)
    assert space.loader.measurement(entry).rates_origin == "trace"
    assert litter(space) == []
