"""The bench's controller on a simulated microscope, with a clock that the tests move."""

import os
import subprocess
import sys
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest
from click.testing import CliRunner

from core.cli import main
from core.errors import InputError
from core.library.store import Library
from core.live.instrument import Counted
from core.live.rates import RateWatch
from core.live.simulated import SimulatedMicroscope
from core.readers import read
from core.simulation.specimen import SpecimenSpot, specimen

SINGLE = SpecimenSpot((1.0, 2.0), 1, 150e3, 0.05, 3.0, 1.1)
MULTI = replace(SINGLE, position_um=(4.0, 2.5), emitters=4)


class Rig(SimulatedMicroscope):
    """Remembers what it gave, and fails when told to."""

    def __init__(self, *spots):
        self.now_s, self.given, self.is_broken, self.is_closed = 0.0, [], False, False
        super().__init__(3, spots=spots, clock=lambda: self.now_s)

    def read(self):
        if self.is_broken:
            raise InputError("The cable is out.")
        self.given.append(super().read())
        return self.given[-1]

    def close(self):
        self.is_closed = True


@pytest.fixture
def rig(space):
    made = Rig(SINGLE, MULTI)
    space.bench.connect(lambda: made, "flake")
    return made


def run(space, rig, ticks):
    for _ in range(ticks):
        rig.now_s += 0.25
        space.bench.tick()
        if (visit := space.bench.visit) and visit.entry:
            space.analysis(visit.entry.id)
        if visit and not space.bench.measuring:
            return


def test_it_stops_by_the_verdict_that_the_entry_shows(space, rig):
    for spot, action in ((SINGLE, "accept"), (MULTI, "leave")):
        space.bench.next_spot()
        run(space, rig, 400)
        assert not space.bench.measuring
        entry = space.library.get(space.newest())
        assert space.analysis(entry.id).final.action == space.bench.visit.step.action == action
        assert (entry.sample, entry.position_um) == ("flake", spot.position_um)
        assert (entry.simulated, entry.live) == (True, False)
    assert [row.entry.name for row in space.table.finished_rows()] == ["Spot 1", "Spot 2"]
    space.bench.measure()
    run(space, rig, 6)
    assert space.bench.measuring  # whoever measures on is not stopped for the same advice
    with pytest.raises(InputError, match="last spot"):
        space.bench.next_spot()


def test_only_what_is_counted_between_start_and_stop_is_stored(space, rig):
    bench, kept = space.bench, []
    bench.stops_by_itself = False
    for _ in range(2):
        run(space, rig, 1)
        rig.now_s += 7  # on the way to the spot
        bench.measure()
        rig.given.clear()
        run(space, rig, 5)
        rig.now_s += 0.1
        bench.stop()
        kept += rig.given
    total = sum(kept[1:], kept[0])
    stored = space.analysis(bench.visit.entry.id).measurement
    assert stored.increments.sum(axis=0).tolist() == total.pairs.tolist()
    assert stored.durations_s.sum() == pytest.approx(2 * 1.35)
    assert stored.durations_s @ stored.rates_hz == pytest.approx(total.photons, rel=1e-12)
    assert stored.rates_origin == "counts"


def test_a_lost_instrument_keeps_what_was_counted_and_says_why(space, rig):
    space.bench.stops_by_itself = False
    space.bench.measure()
    run(space, rig, 3)
    rig.is_broken = True
    run(space, rig, 1)
    assert space.waiting() == {"The instrument": "The cable is out."}
    assert rig.is_closed
    (entry,) = space.library.entries()
    assert not entry.live
    assert space.analysis(entry.id).final.time_s == pytest.approx(0.75)
    with pytest.raises(InputError, match="cable"):
        space.bench.next_spot()
    assert space.newest() == entry.id
    space.bench.disconnect()
    assert (space.newest(), space.waiting()) == (None, {})


def test_a_deleted_spot_stops_and_settings_carry_on_to_the_next(space, rig):
    bench = space.bench
    bench.stops_by_itself = False
    bench.measure()
    run(space, rig, 2)
    space.library.change_settings([space.newest()], confidence=0.999, background_hz=(10.0, 10.0))
    bench.next_spot()
    run(space, rig, 2)
    settings = space.library.get(space.newest()).settings
    assert (settings.confidence, settings.background_hz) == (0.999, None)
    space.library.delete(space.newest())
    rig.now_s += 1
    bench.stop()
    assert "deleted" in bench.fault
    assert (bench.measuring, bench.instrument, len(space.library.entries())) == (False, rig, 1)


@pytest.mark.parametrize("read_s", [0.125, 2.5])
@pytest.mark.parametrize(
    ("fate", "said"), [({}, None), ({"bleaches_at_s": 21.2}, "bleach"), ({"drift_s": 40}, "drift")]
)
def test_the_rates_tell_drift_from_bleaching(fate, said, read_s):
    rig, watch, notices = Rig(replace(SINGLE, rate_hz=2e3, **fate)), RateWatch(), set()
    rig.next_place()
    while rig.now_s < 60:
        rig.now_s += read_s
        watch.follow(rig.read())
        notices.add(watch.notice)
    assert [said in notice for notice in notices - {""}] == [True] * bool(said)


@pytest.mark.parametrize(
    ("photons", "said"),
    [([900] * 8 + [100] * 2 + [900], ""), ([900] * 8 + [2000] * 4, "brighter"), ([0] * 5, "on B")],
)
def test_a_blink_passes_but_a_move_and_a_dark_detector_do_not(photons, said):
    watch, notices = RateWatch(), ""
    for at_b in photons:
        watch.follow(Counted(np.zeros(9), (at_b or 900, at_b), 0.5))
        notices += watch.notice
    assert said in notices if said else not notices


def test_the_specimen_has_its_share_of_singles_and_no_two_spots_together(rng):
    spots = specimen(rng)
    assert np.mean([spot.emitters == 1 for spot in spots]) == pytest.approx(0.3, abs=0.07)
    places = np.array([complex(*spot.position_um) for spot in spots])
    assert np.sort(abs(places - places[:, None]))[:, 1].min() > 1


def test_acquire_opens_nothing_unasked_and_screens_simulated_spots(library):
    for wrong in ([], ["--usb", "--simulate"], ["--simulate", "--list"]):
        assert CliRunner().invoke(main, ["acquire", *wrong]).exit_code == 2
    options = "acquire --simulate --seed 1 --speed 50 --spots 2 --longest-s 40 --confidence 0.995"
    result = CliRunner().invoke(main, options.split())
    assert [line[:6] for line in result.stdout.splitlines()] == ["Spot 1", "Spot 2"]
    assert [(e.simulated, e.settings.confidence) for e in library.entries()] == [(True, 0.995)] * 2


def test_acquire_does_not_wait_for_a_verdict_that_cannot_come():
    result = CliRunner().invoke(main, ["acquire", "--simulate", "--offset-ns", "900"])
    assert result.exit_code == 1
    assert "outside the window" in result.stderr


def test_acquire_reports_a_lost_link_after_its_last_verdict():
    result = CliRunner().invoke(main, ["acquire", "--server", "drop", "--keep-measuring"])
    assert result.exit_code == 1
    assert result.stdout.startswith("Spot 1")
    assert "A is channel 2 and B is 3" in result.stderr
    assert "was lost" in result.stderr


def test_a_kill_loses_no_stored_step_and_frees_the_device(home):
    command = [sys.executable, "-m", "core", "acquire", "--usb", "--keep-measuring"]
    root, seen = Path(__file__).parents[2], []
    with (
        closing(Library(home / "library")) as library,
        subprocess.Popen(command, cwd=root, env=os.environ, stdin=subprocess.PIPE) as process,
    ):
        try:
            while len(seen) < 4:
                assert process.poll() is None
                time.sleep(0.02)
                seen = [step for e in library.entries() for step in library.saves.steps(e.id)]
            workers = psutil.Process(process.pid).children(recursive=True)
        finally:
            process.kill()
    assert workers
    left = psutil.wait_procs(workers, timeout=30)[1]
    assert [each for each in left if each.status() != psutil.STATUS_ZOMBIE] == []
    with closing(Library(home / "library")) as library:
        (entry,) = library.entries()
        steps, whole = library.saves.steps(entry.id), read(library.paths(entry.id)[0])
    assert not entry.live
    for before, after in zip(seen, steps[: len(seen)], strict=True):
        assert (before.counts.tolist(), before.rates_hz) == (after.counts.tolist(), after.rates_hz)
    assert whole.increments[0].tolist() == sum(step.counts for step in steps).tolist()
