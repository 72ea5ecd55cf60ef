import json
import re
from dataclasses import replace

import pytest

from core.errors import InputError
from core.profile import GENERAL, Profile
from core.storage.profiles import delete_profile, load_profile, profile_names, save_profile

LAB = Profile("lab", (1.0, 6.0), (1.0, 3.0), None, (0.1, 0.2), (0.1, 0.2, 0.3), 18.1, 0.26)


def save(profile=LAB, models=b"models"):
    return save_profile(profile, lambda _, path: path.write_bytes(models))


def test_shipped_profiles():
    assert profile_names() == ["general", "paper"]
    assert load_profile("general") is GENERAL
    with pytest.raises(InputError, match=r"no profile called 'lab'.*general, paper"):
        load_profile("lab")


@pytest.mark.parametrize("name", ["CON", "../up", "532 nm: A/B?", "Küche τ.", "<b>x</b>"])
def test_any_name_is_kept_as_text_and_never_becomes_a_path(home, name):
    saved = save(replace(LAB, name=name))
    assert (
        load_profile(name.upper())
        == saved
        == replace(LAB, name=name, models_file=saved.models_file)
    )
    assert profile_names() == ["general", "paper", name]
    for path in (home / "profiles").iterdir():
        assert re.fullmatch(r"[0-9a-f-]+\.(json|npz)", path.name)


@pytest.mark.parametrize("name", ["", "  ", "General", "paper", "x" * 61, "a\0b"])
def test_unusable_names_are_refused(name):
    with pytest.raises(InputError, match="name"):
        save(replace(LAB, name=name))


def test_a_failed_training_leaves_the_old_profile_whole(home):
    old = save()

    def fail(profile, path):
        path.write_bytes(b"half")
        assert load_profile("lab") == old  # what a kill at this moment would leave
        raise OSError("No space left on device")

    with pytest.raises(OSError, match="No space"):
        save_profile(replace(LAB, offset_ns=3.0), fail)
    assert load_profile("lab") == old
    assert [path.read_bytes() for path in home.rglob("*.npz")] == [b"models"]


def test_replacing_keeps_one_older_set_of_models_and_deleting_none(home):
    for models in (b"first", b"second", b"third"):
        save(models=models)
    assert load_profile("lab").models_file.read_bytes() == b"third"
    assert {path.read_bytes() for path in home.rglob("*.npz")} == {b"second", b"third"}
    delete_profile("lab")
    assert not list((home / "profiles").iterdir())


def test_a_newer_format_is_refused_and_left_untouched(home):
    save()
    (path,) = home.rglob("*.json")
    path.write_text(newer := json.dumps({"format": 2, "name": "lab"}))
    for action in (lambda: load_profile("lab"), save, lambda: delete_profile("lab")):
        with pytest.raises(InputError, match="newer g2screen"):
            action()
    assert path.read_text() == newer


@pytest.mark.parametrize(
    "change", [None, {"tau1_range_ns": [3, 1]}, {"offset_ns": "x"}, {"models_file": "gone.npz"}]
)
def test_a_damaged_profile_says_so_and_can_be_replaced(home, change):
    save()
    (path,) = home.rglob("*.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change) if change else "{")
    with pytest.raises(InputError, match=r"damaged.*Calibrate again"):
        load_profile("lab")
    saved = save()
    assert load_profile("lab") == saved
