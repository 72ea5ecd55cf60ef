import gc

import numpy as np
import pytest

from benchmarks.references import HINT, reference_folder
from benchmarks.standin_tagger import use_stand_in

use_stand_in()

pytest_plugins = ["tests.workspaces"]


@pytest.fixture(scope="session")
def samples():
    """Real measurements from other labs, which are not ours to ship."""
    return reference_folder("samples") or pytest.skip(HINT)


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    """Keep every test away from the user's library and cache."""
    folder = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("G2SCREEN_HOME", str(folder))
    return folder


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def pytest_collection_modifyitems(items):
    """While one worker is in the browser, the other goes through the rest in this order.

    The readers need few of the kernels that the browser's server is then compiling. The slow tests
    follow, so that both workers share the quick ones at the end, and finish together.
    """
    first = ("tests/readers/", "tests/study/", "tests/browser/", "tests/classifiers/", "")
    items.sort(key=lambda item: [item.nodeid.startswith(each) for each in first].index(True))


def pytest_collection_finish():
    gc.freeze()  # the imports are no garbage, and need not be searched for it again and again
