"""How many spots of simulated scans are found, how exactly, and how many are invented.

The scans are drawn here, with none of the finder's code: an Airy focus in half of them, a
background with hills, a slope and a flake, hot pixels, and one spot in ten with a close partner.
"""

import time
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special
from scipy.optimize import linear_sum_assignment

from core.scans.finding import find_peaks
from core.scans.scan import ConfocalScan

SCANS = 60
_SIDE, _SPOTS = 140, 30


@dataclass(frozen=True)
class Score:
    clear: int  # spots higher than five times the background's noise
    errors_px: list[float]  # of those among them that were found
    reported: int
    false: int


def drawn_scan(seed: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Counts; each spot's x, y and height over the noise; and the focus's σ in pixels."""
    rng = np.random.default_rng(seed)
    sigma, level = rng.uniform(1.0, 2.6), np.exp(rng.uniform(np.log(2), np.log(300)))
    y, x = np.mgrid[:_SIDE, :_SIDE]
    hills = ndimage.gaussian_filter(rng.standard_normal(x.shape), 15)
    flake = np.hypot(x - rng.uniform(0, _SIDE), y - rng.uniform(0, _SIDE)) < 45
    flake = ndimage.gaussian_filter(1.0 * flake, sigma)
    ground = level * np.exp(0.25 * hills / hills.std()) * (0.7 + 0.6 * x / _SIDE + 0.6 * flake)
    places = rng.uniform(2, _SIDE - 3, (_SPOTS, 2))
    angles, gaps = rng.uniform(0, 2 * np.pi, 3), sigma * rng.uniform(2.5, 4, 3)
    partners = places[:3] + (gaps * [np.cos(angles), np.sin(angles)]).T
    places = np.vstack([places, np.clip(partners, 0, _SIDE - 1)])
    ratios = np.exp(rng.uniform(np.log(3), np.log(60), len(places)))
    mean = ground.copy()
    for (at_x, at_y), ratio in zip(places, ratios, strict=True):
        r = np.hypot(x - at_x, y - at_y) / (sigma * rng.lognormal(0, 0.05)) + 1e-9
        shape = (2 * special.j1(1.33 * r) / (1.33 * r)) ** 2 if seed % 2 else np.exp(-(r**2) / 2)
        mean += ratio * np.sqrt(ground[round(at_y), round(at_x)]) * shape
    counts = rng.poisson(mean).astype(float)
    counts[tuple(rng.integers(0, _SIDE, (2, 15)))] += np.sqrt(level) * rng.uniform(8, 300, 15)
    return counts, np.column_stack([places, ratios]), sigma


def score(seed: int) -> Score:
    counts, truth, sigma = drawn_scan(seed)
    found = np.array([(p.x_px, p.y_px) for p in find_peaks(ConfocalScan(200 * counts, "drawn"))])
    gaps = np.linalg.norm(truth[:, None, :2] - found.reshape(-1, 2), axis=2)
    reach = 1.5 * sigma
    pairs = zip(*linear_sum_assignment(np.minimum(gaps, reach)), strict=True)
    hits = [(spot, gaps[spot, peak]) for spot, peak in pairs if gaps[spot, peak] < reach]
    errors_px = [gap for spot, gap in hits if truth[spot, 2] > 5]
    return Score(int((truth[:, 2] > 5).sum()), errors_px, len(found), len(found) - len(hits))


def totals(seeds: range) -> tuple[float, float, float]:
    """The share found, their median error in pixels, and the share of false ones."""
    scores = list(map(score, seeds))
    errors_px = [error for each in scores for error in each.errors_px]
    return (
        len(errors_px) / sum(each.clear for each in scores),
        float(np.median(errors_px)),
        sum(each.false for each in scores) / sum(each.reported for each in scores),
    )


def main() -> None:
    started_s = time.process_time()
    found, error_px, false = totals(range(1000, 1000 + SCANS))
    print(f"{SCANS} scans, {(time.process_time() - started_s) / SCANS:.2f} s of CPU each")
    print(f"Found, of spots over five times the noise: {found:.1%} (target: 95%)")
    print(f"Median error: {error_px:.2f} pixels (target: 0.33)")
    print(f"False: {false:.1%} (target: under 3%)")


if __name__ == "__main__":
    main()
