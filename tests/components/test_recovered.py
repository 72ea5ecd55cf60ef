from flask import Flask

from components import recovered
from components.context import attach_workspace
from components.shell import shell
from core.library import recovery
from tests.live.lab import write


def test_the_pages_tell_of_a_recovery_until_that_is_dismissed(space, monkeypatch):
    write(space.library.root / "files" / ("1" * 24) / "a.txt", "counts")
    recovery.recover(space.library)
    assert "1 measurement was recovered" in str(shell(recovery.report(space.library)))
    attach_workspace(server := Flask(__name__), space)
    monkeypatch.setattr(recovered, "clicked", lambda: None)
    with server.app_context():
        assert recovered._dismiss(1)
    assert shell(recovery.report(space.library))["recovered"].hidden
