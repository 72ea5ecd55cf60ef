import csv
import json

import numpy as np
import pytest

from core.errors import InputError
from core.live.simulated import SimulatedMicroscope
from core.scans.atlas import Atlas
from core.scans.chart import spots_at, spots_csv
from core.simulation.measurements import Setup, Source, simulate_measurement
from core.simulation.specimen import specimen
from tests.scans.makers import classic_qudi, image, poi_list

SPOTS = [(15, 20, 900), (45, 12, 400), (40, 45, 180)]


@pytest.fixture
def atlas(space):
    return Atlas(space)


@pytest.fixture
def scan_id(atlas, tmp_path):
    path = classic_qudi(tmp_path / "scan.dat", 200 * image(SPOTS))
    return atlas.take_in({path: "flake/scan.dat"})[0][0]


def measure(space, name, g2_zero=0.15, **details):
    setup = Setup((20e3, 80e3), bin_ns=0.5, window_ns=60)
    made = simulate_measurement(Source(g2_zero), setup, [600], len(space.library.entries()))
    return space.library.describe(space.library.add_measurement(name, made).id, **details).id


def settled(atlas, space, scan_id):
    space.table.finished_rows()
    atlas.settle(scan_id)
    space.table.finished_rows()
    return atlas.chart(scan_id)


def names(chart):
    return [[row.entry.name for row in spot.rows] for spot in chart.spots]


def test_measurements_attach_by_position_name_and_hand(atlas, space, scan_id, tmp_path):
    listed = poi_list(tmp_path / "list", {"nv1": (4.5, 1.2), "nv10": (0.5, 5), "far": (90, 90)})
    assert atlas.take_in({listed: "list"}, scan_id) == ([scan_id], {}, [])
    measure(space, "flake/near", position_um=(1.6, 2.1))
    measure(space, "flake/off", position_um=(2.5, 2.1))
    measure(space, "other/near", position_um=(1.5, 2.0))
    measure(space, "flake/g2_nv1_a", 0.8)
    measure(space, "flake/g2_nv10")
    measure(space, "flake/g2_nv11")
    (tmp_path / "h").write_text("#Measured at POI: nv10\n")
    space.library.add(tmp_path / "h", "flake/header")
    atlas.link(scan_id, measure(space, "clicked"), 3)
    chart = settled(atlas, space, scan_id)
    assert names(chart) == [
        *(["flake/near"], ["flake/g2_nv1_a"], ["clicked"]),
        ["flake/g2_nv10", "flake/header"],
    ]
    assert [row.entry.name for row in chart.loose] == ["flake/off", "flake/g2_nv11"]
    assert [spot.status for spot in chart.spots[:3]] == ["single", "multi", "single"]
    assert not chart.to_visit


def test_a_spot_whose_measurements_disagree_is_no_single(atlas, space, scan_id):
    for name, g2_zero in (("flake/a", 0.8), ("flake/b", 0.15)):
        measure(space, name, g2_zero, position_um=(1.5, 2.0))
    chart = settled(atlas, space, scan_id)
    assert chart.spots[0].status == "withheld"
    assert not chart.singles
    assert len(chart.to_visit) == 3


def test_backgrounds_are_given_and_taken_back_but_never_a_users(atlas, space, scan_id):
    ours, typed, cleared = (measure(space, f"flake/{k}", position_um=(4, 4.5)) for k in range(3))

    def backgrounds():
        settled(atlas, space, scan_id)
        return [space.library.get(key).settings.background_hz for key in (ours, typed, cleared)]

    space.library.change_settings([typed], background_hz=(1.0, 2.0))
    tenth = pytest.approx((2e3, 8e3), rel=0.15)
    assert backgrounds() == [tenth, (1, 2), tenth]
    space.library.change_settings([cleared], background_hz=None)
    atlas.link(scan_id, ours, None)
    assert backgrounds() == [None, (1, 2), None]
    atlas.link(scan_id, ours, 3)
    assert backgrounds() == [tenth, (1, 2), None]
    atlas.delete(scan_id)
    assert [e.settings.background_hz for e in space.library.entries()] == [None, (1, 2), None]


def test_edits_outlast_a_restart_and_a_second_drop(atlas, space, scan_id, tmp_path):
    atlas.remove_spot(scan_id, 2)
    assert atlas.add_spot(scan_id, (4.6, 1.3)) == 4
    atlas.describe(scan_id, "=wafer", 0.2, None)
    again = Atlas(space)
    assert again.take_in({tmp_path / "scan.dat": "copy.dat"})[0] == [scan_id]
    assert again.store.names() == {scan_id: "=wafer · scan.dat"}
    rows = csv.DictReader(spots_csv(again.chart(scan_id).to_visit).decode("utf-8-sig").splitlines())
    found = np.array([(row["number"], row["x_um"], row["y_um"]) for row in rows], dtype=float)
    assert found == pytest.approx(np.array([(1, 3, 4), (4, 9, 2.4), (3, 8, 9)]), abs=0.04)
    with pytest.raises(InputError, match="outside"):
        again.add_spot(scan_id, (-3, 0))


@pytest.mark.parametrize(
    ("change", "reason"), [({"format": 2}, "newer"), ({"peaks": 1}, "damaged")]
)
def test_a_scan_that_cannot_be_opened_is_left_untouched(atlas, home, scan_id, change, reason):
    path = home / "scans" / f"{scan_id}.json"
    path.write_text(text := json.dumps(json.loads(path.read_text()) | change))
    for attempt in (lambda: atlas.remove_spot(scan_id, 1), lambda: atlas.delete(scan_id)):
        with pytest.raises(InputError, match=reason):
            attempt()
    assert path.read_text() == text
    assert scan_id in atlas.store.names()


def test_the_simulated_benchs_scan_shows_its_spots(atlas, space, rng):
    assert atlas.bench_scan() is None
    spots = specimen(rng, 9)
    space.bench.connect(lambda: SimulatedMicroscope(spots=spots), "bench")
    chart = atlas.chart(atlas.bench_scan())
    numbers = spots_at(chart.stored, [spot.position_um for spot in spots])
    assert numbers == list(range(1, 10))
    shares = [chart.spot(number).prospect.background_share for number in numbers]
    assert shares == pytest.approx([spot.background for spot in spots], abs=0.06)


def test_dropping_a_scan_again_repairs_its_image_and_keeps_the_edits(
    atlas, space, home, scan_id, tmp_path
):
    atlas.remove_spot(scan_id, 1)
    (home / "scans" / f"{scan_id}.npz").write_bytes(b"damaged")
    restarted = Atlas(space)
    with pytest.raises(InputError, match="Drop the scan again"):
        restarted.chart(scan_id)
    restarted.take_in({tmp_path / "scan.dat": "flake/scan.dat"})
    assert sorted(restarted.store.get(scan_id).peaks) == [2, 3]
