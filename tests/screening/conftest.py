import pytest

from core.screening.workspace import Workspace
from core.storage.library import Library
from tests.screening.lab import Lab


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
