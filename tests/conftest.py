from pathlib import Path

import numpy as np
import pytest

from benchmarks.standin_tagger import use_stand_in

use_stand_in()

pytest_plugins = ["tests.workspaces"]

SAMPLES = Path(__file__).resolve().parents[2] / "shared" / "samples"


@pytest.fixture(scope="session")
def samples():
    """Real measurements from other labs, which are not ours to ship."""
    if not SAMPLES.is_dir():
        pytest.skip("the real measurements in ../shared/samples are absent")
    return SAMPLES


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    """Keep every test away from the user's library and cache."""
    folder = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("G2SCREEN_HOME", str(folder))
    return folder


@pytest.fixture
def rng():
    return np.random.default_rng(5)
