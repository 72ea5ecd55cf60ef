import json
from dataclasses import astuple

import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks.spot_finding import totals
from core.cli import main
from core.scans.finding import find_peaks, peaks_at
from core.scans.prospects import numbered, prospects
from core.scans.reading import read_scan
from core.scans.scan import ConfocalScan
from tests.scans.makers import image

APART = [(15.3, 20.6, 400), (45.0, 12.2, 200), (40.7, 45.4, 100)]


def places(values):
    peaks = find_peaks(ConfocalScan(values, "test"))
    return np.array(sorted((peak.x_px, peak.y_px) for peak in peaks))


def truth(spots, tolerance=0.3):
    return pytest.approx(np.array(sorted(spot[:2] for spot in spots)), abs=tolerance)


def test_simulated_scans_meet_the_targets():
    found, error_px, false = totals(range(6))
    assert found >= 0.95
    assert error_px < 1 / 3
    assert false < 0.03


@pytest.mark.parametrize("sigma", [0.8, 1.5, 4.0])
def test_the_focus_is_taken_from_the_image(sigma):
    peaks = find_peaks(ConfocalScan(image(APART, sigma=sigma), "test"))
    assert [peak.sigma_px for peak in peaks] == pytest.approx([sigma] * 3, rel=0.12)


@pytest.mark.parametrize("others", [[], APART])
@pytest.mark.parametrize("second", [(29.0, 33.0, 300), (28.0, 36.0, 120)])
def test_a_close_pair_is_separated(others, second):
    spots = [(25.0, 33.0, 300), second, *others]
    assert places(image(spots)) == truth(spots, 0.4)


def test_hot_pixels_are_no_spots_and_move_none():
    values = image(APART)
    values[[5, 30, 30, 22, 0], [5, 30, 31, 16, 63]] += [200, 5000, 4000, 9000, 700]
    assert places(values) == truth(APART)


@pytest.mark.parametrize("ground", [0.0, 0.2, 5.0, 1e4])
def test_an_empty_scan_has_no_spots(ground):
    assert not places(image([], (120, 120), ground=ground)).size


def test_any_unit_and_any_noise_will_do(rng):
    assert places(image(APART) * 1e-7) == truth(APART)
    assert places(image(APART) - 20) == truth(APART)
    assert places(image(APART, ground=0) + rng.normal(500, 8, (60, 64))) == truth(APART)
    y, x = np.indices((40, 40))
    assert places(5 + 90 * np.exp(-((x - 9.5) ** 2 + (y - 22) ** 2) / 8)) == truth(
        [(9.5, 22)], 0.01
    )


@pytest.mark.parametrize("unmeasured", [0.0, np.nan])
def test_a_scan_that_was_stopped_early(unmeasured):
    values = image(APART)
    values[33:] = unmeasured
    assert places(values) == truth(APART[:2])


@pytest.mark.parametrize("shape", [(8, 8), (8, 90), (25, 9)])
def test_odd_images_give_spots_inside_them_or_none(shape, rng):
    lone = np.zeros(shape)
    lone[3, 3] = 1
    spiky, holed = rng.lognormal(0, 3, shape), np.where(rng.random(shape) < 0.5, np.nan, 7.0)
    for values in (np.full(shape, -3.0), lone, spiky, holed, image([(4, 4, 500)], shape)):
        scan = ConfocalScan(values, "test")
        peaks = find_peaks(scan)
        assert all(scan.covers(peak.x_px, peak.y_px) for peak in peaks)
        assert np.isfinite(astuple(peaks_at(scan, [(0, 7)], peaks)[0])).all()
    assert len(peaks) == 1


def test_prospects_follow_from_height_and_background():
    scan = ConfocalScan(image([*APART, (10, 48, 30)]) * 500, "test", (1.0, 2.0), (0.1, 0.1), 1.0)
    spots = prospects(scan, numbered(scan, find_peaks(scan)))
    assert [spot.number for spot in spots] == [1, 2, 3, 4]
    assert [spot.hopeless for spot in spots] == [False, False, False, True]
    best = spots[0]
    assert (best.x_um, best.y_um, best.width_um) == pytest.approx((2.53, 4.06, 0.16), abs=0.01)
    assert (best.rate_hz, best.background_hz) == pytest.approx((200e3, 10e3), rel=0.12)
    assert best.best_g2_zero == pytest.approx(1 - (400 / 420) ** 2, abs=0.015)
    assert best.time_to_call_s < spots[1].time_to_call_s < spots[2].time_to_call_s


def test_a_neighbours_light_raises_the_best_g2_but_is_no_background():
    scan = ConfocalScan(image([(25, 33, 3000), (29, 33, 1000), *APART]), "test")
    weaker = min(prospects(scan, numbered(scan, find_peaks(scan))), key=lambda s: abs(s.x_um - 29))
    stray = 3000 * np.exp(-(4**2) / (2 * 1.6**2))
    assert weaker.best_g2_zero == pytest.approx(1 - (1000 / (1020 + stray)) ** 2, abs=0.05)
    assert weaker.background_hz == pytest.approx(20, abs=4)


def test_the_command(tmp_path):
    np.savetxt(path := tmp_path / "scan.txt", image(APART))
    options = ["spots", str(path), "--pixel-um", "0.2", "--dwell-ms", "2"]
    best = json.loads(CliRunner().invoke(main, [*options, "--json"]).stdout)["spots"][0]
    assert (best["x_um"], best["y_um"]) == pytest.approx((3.06, 4.12), abs=0.03)
    assert best["rate_hz"] == pytest.approx(200e3, rel=0.1)
    assert len(CliRunner().invoke(main, options).stdout.splitlines()) == 4
    refused = CliRunner().invoke(main, [*options, "--pixel-um", "0"])
    assert refused.exit_code == 1
    assert "positive" in refused.output


def test_real_scans(samples):
    matrix, listed = (
        read_scan(samples / "scans" / f"qudi_confocal_xy_{name}.dat")
        for name in ("image_1", "data")
    )
    assert np.array_equal(matrix.values, listed.values)
    brightest = max(find_peaks(matrix), key=lambda peak: peak.height)
    y, x = np.unravel_index(matrix.values.argmax(), matrix.values.shape)
    assert (brightest.x_px, brightest.y_px) == pytest.approx((x, y), abs=1)
    hbn = read_scan(samples / "scans" / "hbn-scan.mat")
    assert (*hbn.pixel_um, hbn.hz_per_value) == pytest.approx((0.05, 0.05, 1000))
