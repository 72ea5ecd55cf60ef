import json
import re
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from core.analysis import analyse
from core.calibration.emitters import Emitter, measure_emitter
from core.calibration.lab import calibrate
from core.calibration.traces import matched_traces
from core.classifiers import training
from core.cli import main
from core.errors import InputError
from core.readers.native import save
from core.simulation.measurements import Setup, Source, simulate_measurement
from core.storage.profiles import load_profile, profile_names

SETUP = Setup(rates_hz=(80_000, 125_000), window_ns=40, offset_ns=-7.3)  # 10 pairs a ns and s


def emitter(g2_zero=0.19, offset_ns=18.1, tau1_ns=2.0):
    return Emitter("file", None, g2_zero, offset_ns, tau1_ns, 1.5, 0.1, 8.0)


def analysed(source, durations_s=(2, 20, 2000)):
    return analyse(simulate_measurement(source, SETUP, durations_s))


@pytest.fixture
def calibrate_command(monkeypatch):
    """The browser test trains for real."""
    monkeypatch.setattr(training, "train", lambda profile, progress: b"")
    return lambda *arguments: CliRunner().invoke(main, ["calibrate", *map(str, arguments)])


@pytest.mark.parametrize(("count", "background"), [(1, 0.2), (2, 0.08), (3, 0.2)])
def test_a_simulated_emitter_gives_back_what_went_in(count, background):
    source = Source(1 - (1 - background) ** 2 / count, tau1_ns=3.0, plateau=1.6, tau2_ns=1e6)
    found = measure_emitter("file", analysed(source, (2, 20, 10_000)))  # f_bg scatters by 0.007
    assert (found.excluded, found.emitter_count) == (None, count)
    assert found.background == pytest.approx(background, abs=0.04)
    assert found.offset_ns == pytest.approx(-7.3, abs=0.1)
    assert (found.tau1_ns, found.plateau) == pytest.approx((3.0, 1.6), rel=0.08)
    assert calibrate([found]).seconds_per_iteration[1] == pytest.approx(0.2, rel=0.01)


@pytest.mark.parametrize(
    ("source", "duration_s", "reason"),
    [
        (Source(0.48), 2000, "Borderline.*N = 1 and N = 2"),
        (Source(0.68), 2000, "Borderline.*N = 2 and N = 3"),
        (Source(1.4, plateau=4.0), 2000, "not below 1"),
        (Source(1.0), 2000, "No antibunching|not below 1"),
        (Source(0.2), 1, "longer"),
        (Source(0.1, tau1_ns=0.5, period_ns=12.5), 500, "Pulsed"),
    ],
)
def test_an_unfit_file_is_excluded_with_its_reason(source, duration_s, reason):
    found = measure_emitter("file", analysed(source, [duration_s]))
    assert (found.emitter_count, found.background) == (None, None)
    assert re.search(reason, found.excluded)
    with pytest.raises(InputError, match="single emitter"):
        calibrate([found]).profile("lab")


def test_a_file_with_another_zero_delay_is_left_out():
    stray = emitter(0.36, offset_ns=25.0, tau1_ns=9.0)
    calibration = calibrate([emitter(offset_ns=18.0), stray, emitter(offset_ns=18.2)])
    assert calibration.offset_ns == 18.1
    assert "zero delay" in calibration.emitters[1].excluded
    assert calibration.single_backgrounds == (0.1, 0.1)
    assert calibration.span("tau1_ns") == (2.0, 2.0)


def test_files_that_disagree_give_no_zero_delay():
    calibration = calibrate([emitter(offset_ns=3.0), emitter(offset_ns=18.0)])
    assert calibration.profile("lab").offset_ns is None
    assert "disagree" in calibration.warnings[0]
    assert len(calibration.single_backgrounds) == 2


def test_a_small_multi_pool_is_blended_with_the_singles():
    single, pair = emitter(), emitter(1 - 0.9**2 / 2 - 0.0182)
    assert calibrate([single, pair]).profile("lab").multi_backgrounds == (0.1, 0.08)
    assert calibrate([single, *[pair] * 10]).profile("lab").multi_backgrounds == (0.08,) * 10


def test_the_ranges_reach_further_the_fewer_the_files():
    few, many = (calibrate([emitter()] * n).profile("lab").tau1_range_ns for n in (1, 20))
    assert few[0] < many[0] < 2.0 < many[1] < few[1]


def test_files_without_times_or_rates_say_what_is_missing():
    bare = replace(emitter(), pairs_per_ns_s=None, plateau_normalised=True)
    calibration = calibrate([bare])
    assert calibration.profile("lab").seconds_per_iteration is None
    assert re.search("no count rates.*integration time", " ".join(calibration.warnings))


@pytest.mark.parametrize("durations_s", [(2, 20, 2000), (500,)])
def test_real_and_simulated_traces_have_the_same_counts_and_noise(durations_s):
    pairs = matched_traces(analysed(Source(plateau=1.5), durations_s), np.random.default_rng(0))
    assert [pair.iteration for pair in pairs] == pytest.approx([10, 50, 300])
    assert [pair.time_s for pair in pairs] == pytest.approx([2, 10, 60], rel=0.01)
    for pair in pairs:
        shot_noise = np.sqrt(pair.model / (0.2 * pair.iteration))
        for trace in (pair.real, pair.simulated):
            pulls = (trace - pair.model) / shot_noise
            assert (pulls.mean(), pulls.std()) == pytest.approx((0, 1), abs=0.2)


def test_calibrating_on_the_hbn_series(samples, calibrate_command):
    lifetime = samples / "not-g2" / "swabian-lifetime.txt"
    twice = samples / "hbn" / "emitter-01.csv"
    outcome = calibrate_command(samples / "hbn", twice, lifetime, "--name", "hBN", "--json")
    assert outcome.exit_code == 0, outcome.output
    profile, files = load_profile("hbn"), json.loads(outcome.stdout)["files"]
    assert profile.offset_ns == pytest.approx(18.1, abs=0.1)
    assert min(profile.single_backgrounds) == pytest.approx(0.07, abs=0.025)
    assert max(profile.single_backgrounds) == pytest.approx(0.25, abs=0.025)
    assert profile.tau1_range_ns[0] < 1.29 < 4.24 < profile.tau1_range_ns[1]
    assert len(files) == 16
    assert sum("lifetime" in (file["excluded"] or "") for file in files) == 1


def test_the_command_shows_why_it_made_no_profile(tmp_path, calibrate_command):
    (tmp_path / "empty.txt").touch()
    outcome = calibrate_command(tmp_path / "empty.txt", tmp_path / "absent.txt", "--name", "lab")
    assert outcome.exit_code == 1
    assert re.search("empty.txt .* empty", outcome.stdout)
    assert "single emitter" in outcome.stderr
    assert "lab" not in profile_names()
    assert calibrate_command(tmp_path, "--name", "general").exit_code == 2


def test_a_given_label_overrules_a_borderline_one_but_mends_no_bad_dip():
    borderline = replace(emitter(0.52), excluded="Borderline")
    pair = borderline.labelled(2)
    assert (pair.emitter_count, pair.background) == (2, pytest.approx(1 - 0.96**0.5))
    assert emitter(0.47).labelled(2).background == 0
    assert Emitter("file", "No dip.").labelled(1).emitter_count is None
    found = calibrate([emitter(), pair, emitter(tau1_ns=9).labelled(0)])
    assert (len(found.single_backgrounds), len(found.multi_backgrounds)) == (1, 1)
    assert found.span("tau1_ns") == (2, 2)
    assert "above 0.5 as single" in calibrate([borderline.labelled(1)]).warnings[0]


def test_the_command_takes_labels(calibrate_command, tmp_path):
    for name, g2_zero in (("one.npz", 0.19), ("two.npz", 0.52)):
        save(simulate_measurement(Source(g2_zero), SETUP, [10_000]), tmp_path / name)
    result = calibrate_command(tmp_path, "--name", "lab", "--json", "--label", "two.npz", 2)
    assert [file["emitter_count"] for file in json.loads(result.stdout)["files"]] == [1, 2]
    assert calibrate_command(tmp_path, "--name", "lab", "--label", "other.npz", 2).exit_code == 2
