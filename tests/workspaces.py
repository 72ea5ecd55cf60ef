"""Fixtures for the tests that need a library, a workspace or a watched folder."""

import pytest

from core.library.store import Library
from core.screening.workspace import Workspace
from tests.live.lab import Lab


@pytest.fixture
def library(home):
    opened = Library(home / "library")
    yield opened
    opened.close()


@pytest.fixture
def data(tmp_path):
    (tmp_path / "data").mkdir()
    return tmp_path / "data"


@pytest.fixture
def space(home, data):
    opened = Workspace(home, data, watching=False)
    yield opened
    opened.close()


@pytest.fixture
def lab(home, data):
    watched = Lab(home, data)
    yield watched
    watched.space.close()
