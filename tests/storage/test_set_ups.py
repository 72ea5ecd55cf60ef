"""A profile's settings, and the default profile."""

from contextlib import closing
from dataclasses import replace

import click
import pytest

from core.cli.options import settings_from
from core.errors import InputError
from core.profile import GENERAL
from core.screening.workspace import Workspace
from core.settings import Settings
from core.storage import profiles
from core.storage.set_ups import changed, starting_settings
from tests.live.lab import counts, export, write

HELD = {"offset_ns": 0.0, "jitter_ns": 0.3, "channels": (1, 3), "background_hz": (900.0, 800.0)}


@pytest.fixture(autouse=True)
def table(home):
    profiles.save_copy(GENERAL, "Table")
    profiles.set_profile_settings("table", HELD)


def test_a_profile_brings_its_settings_and_takes_only_those_away():
    typed = Settings(jitter_ns=0.1, duration_s=60)
    chosen = changed(typed, profile="Table", channels=(2, 4))
    assert chosen == replace(
        typed, profile="Table", **HELD | {"jitter_ns": 0.1, "channels": (2, 4)}
    )
    assert changed(chosen, profile="general") == replace(typed, channels=(2, 4))
    assert changed(chosen, offset_ns=None).offset_ns is None


def test_new_files_and_watches_start_with_the_default_but_examples_do_not(home, tmp_path):
    with closing(Workspace(home, tmp_path, watching=False)) as space:
        earlier = space.library.add(write(tmp_path / "run/a.txt", export(counts(1))))
        profiles.set_default_profile("TABLE")
        later = space.library.add(write(tmp_path / "run/b.txt", export(counts(2))))
        space.watcher.watch("run")
        wanted = Settings(profile="Table", **HELD)
        assert later.settings == space.watcher.watches()[0].settings == wanted
        assert space.library.get(earlier.id).settings == Settings()
        analysis = space.analysis(later.id)  # channels do not trouble a histogram
        assert analysis.final.g2_zero == pytest.approx(0.15, abs=0.15)
        example = space.library.add_measurement("x", analysis.measurement, simulated=True)
        assert example.settings == Settings()


def test_the_terminal_takes_the_default_only_if_asked():
    profiles.set_default_profile("Table")
    assert settings_from({"profile": None, "default_profile": False}) == Settings()
    wanted = Settings(profile="Table", **HELD | {"jitter_ns": 0.5})
    assert settings_from({"default_profile": True, "jitter_ns": 0.5}) == wanted
    assert settings_from({"profile": "Table", "jitter_ns": 0.5}) == wanted
    with pytest.raises(click.UsageError, match="not both"):
        settings_from({"profile": "paper", "default_profile": True})


def test_settings_outlast_a_retraining_and_the_default_goes_with_its_profile():
    profiles.set_default_profile("Table")
    assert dict(profiles.save_copy(profiles.PAPER, "Table").settings) == HELD
    with pytest.raises(InputError, match="Jitter cannot be"):
        profiles.set_profile_settings("Table", {"jitter_ns": -1})
    assert dict(profiles.load_profile("Table").settings) == HELD
    profiles.delete_profile("Table")
    profiles.save_copy(GENERAL, "Table")
    assert starting_settings() == Settings()
