import pytest

from components.screening import dialogs, watching
from core.settings import Settings
from tests.live.lab import counts, export, symlink, write


@pytest.mark.parametrize(("level", "more"), [(False, {}), (True, {"confidence": 0.99})])
def test_shared_settings_change_only_what_was_edited_unless_told_to_level(level, more):
    rows = [Settings(offset_ns=18.1, confidence=0.9), Settings(offset_ns=18.1)]
    target = dialogs.open_settings(["a", "b"], rows)["screening-settings-target"]["data"]
    assert target["texts"]["offset_ns"] == ["18.1"]
    typed = target["texts"] | {"duration_s": ["60"]}
    assert dialogs.edited(typed, target, level) == {"duration_s": 60, **more}


def test_settings_of_a_watch_reach_new_files_only(lab):
    lab.save(export(counts(1)), "a.txt")
    lab.space.watcher.change_settings(offset_ns=1.0)
    lab.save(export(counts(2)), "b.txt")
    assert [entry.settings.offset_ns for entry in lab.entries] == [None, 1.0]


def test_the_folders_on_offer_are_those_inside(space, data, tmp_path):
    write(data / "a" / "b" / "file.txt", "")
    symlink(data / "out", tmp_path)
    symlink(data / "a" / "loop", data)
    assert watching.folder_choices(space.data_dir) == ["/", "a", "a/b"]
