import json

import pytest
from click.testing import CliRunner

from core import Campaign
from core.cli import main, spreading
from core.readers import native
from core.storage.profiles import load_profile, profile_names
from tests.screening.test_learning import spot


@pytest.fixture
def files(tmp_path):
    paths = [tmp_path / f"{9 - seed}.npz" for seed in range(5)]
    for seed, path in enumerate(paths):
        native.save(spot(seed), path)
    return [*map(str, paths[:3]), str(tmp_path / "absent.txt"), *map(str, paths[3:])]


def classify(*arguments):
    result = CliRunner().invoke(main, ["classify", "--json", *arguments], catch_exceptions=False)
    return result, [json.loads(line) for line in result.stdout.splitlines()]


def test_a_campaign_of_files_is_one_of_spots_and_can_be_saved(files):
    result, records = classify("--campaign", "--save-profile", "Flake 7", *files)
    assert (result.exit_code, [record["file"] for record in records]) == (1, files)
    assert "error" in records.pop(3)
    campaign = Campaign(spot(0).tau_ns)
    for seed, record in enumerate(records):
        monitor, measured = campaign.next_spot(), spot(seed)
        steps = zip(measured.increments, measured.durations_s, measured.rates_hz, strict=True)
        assert [s["p_single"] for s in record["steps"]] == [monitor.add(*s).p_single for s in steps]
    assert load_profile("Flake 7").learnt.offset_ns == pytest.approx(7, abs=0.3)


@pytest.mark.parametrize("flags", [["--save-profile=A"], ["--campaign", "--save-profile=general"]])
def test_a_profile_that_cannot_be_saved_is_refused_before_the_work(files, flags):
    result, records = classify(*flags, *files)
    assert (result.exit_code, records, profile_names()) == (2, [], ["general", "paper"])


def test_other_processes_give_the_same_lines_in_the_same_order(files, monkeypatch):
    _, alone = classify(*files)
    spread, real = [], spreading._on_all_cores
    monkeypatch.setattr(spreading, "WORTH_SPREADING_S", 0)
    monkeypatch.setattr(spreading, "_on_all_cores", lambda *a: spread.extend(a[1]) or real(*a))
    result, records = classify(*files)
    assert (result.exit_code, spread) == (1, files[2:])
    for record, expected in zip(records, alone, strict=True):
        assert (record["file"], record.get("error")) == (expected["file"], expected.get("error"))
        assert record.get("g2_zero") == pytest.approx(expected.get("g2_zero"))
