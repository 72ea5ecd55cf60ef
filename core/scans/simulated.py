"""The scan of the simulated bench's sample, and a tour of its spots."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from core.live.bench import Bench
from core.live.simulated import SimulatedMicroscope, fresh_sample_name
from core.scans.chart import spots_at
from core.scans.scan import ConfocalScan
from core.scans.store import StoredScan
from core.simulation.specimen import SpecimenSpot, specimen

_PIXEL_UM, _SIGMA_UM, _MARGIN_UM, _DWELL_S = 0.15, 0.22, 1.5, 0.005
_GROUND_SIGMA_UM = 1.2
_TOUR_SPOTS, _TOUR_SPEED, _LONGEST_VISIT_S = 25, 20.0, 120.0
_TOUR_LOCK = threading.Lock()


def specimen_scan(spots: Sequence[SpecimenSpot], rng: np.random.Generator) -> ConfocalScan:
    """Both detectors' rates, on a background that passes through each spot's own."""
    places_um = np.array([spot.position_um for spot in spots])
    x_um, y_um = (np.arange(0, end + _MARGIN_UM, _PIXEL_UM) for end in places_um.max(axis=0))

    def spread(amounts: np.ndarray, sigma_um: float) -> np.ndarray:
        along_x, along_y = (
            np.exp(-0.5 * ((axis_um - places_um[:, [k]]) / sigma_um) ** 2)
            for k, axis_um in enumerate((x_um, y_um))
        )
        return np.asarray((along_y.T * amounts) @ along_x)

    total_hz, shares = np.array([(2 * spot.rate_hz, spot.background) for spot in spots]).T
    nearness = spread(np.ones(len(spots)), _GROUND_SIGMA_UM) + 1e-3
    ground_hz = spread(total_hz * shares, _GROUND_SIGMA_UM) / nearness
    counts = rng.poisson((ground_hz + spread(total_hz * (1 - shares), _SIGMA_UM)) * _DWELL_S)
    return ConfocalScan(
        counts / _DWELL_S, "simulated scan", (0.0, 0.0), (_PIXEL_UM, _PIXEL_UM), 1.0
    )


def in_bench_order(stored: StoredScan, spots: Sequence[SpecimenSpot]) -> dict[str, Any]:
    """The changes that give each spot the number that the bench calls it by."""
    found = spots_at(stored, [spot.position_um for spot in spots])
    turns = {number: turn for turn, number in enumerate(found, 1)}
    peaks = {turns.get(key, len(spots) + key): peak for key, peak in stored.peaks.items()}
    return {"peaks": peaks, "last_number": max(peaks, default=0)}


def begin_tour(bench: Bench) -> None:
    """Put a small sample on the simulated bench, and start on its first spot."""
    spots = specimen(np.random.default_rng(), _TOUR_SPOTS)
    bench.connect(lambda: SimulatedMicroscope(speed=_TOUR_SPEED, spots=spots), fresh_sample_name())
    bench.stops_by_itself = True
    bench.next_spot()


def has_spots_left(bench: Bench) -> bool:
    instrument, visit = bench.instrument, bench.visit
    if not isinstance(instrument, SimulatedMicroscope):
        return False
    return not visit or visit.place.position_um != instrument.spots[-1].position_um


def tour_on(bench: Bench) -> bool:
    """Go to the next spot if this one has had its time. False once there is none."""
    with _TOUR_LOCK:  # two browsers must not skip a spot between them
        visit = bench.visit
        if not isinstance(bench.instrument, SimulatedMicroscope):
            return False
        if visit and bench.measuring and visit.time_s < _LONGEST_VISIT_S:
            return True
        if not has_spots_left(bench):
            bench.stop()
            return False
        bench.next_spot()
        return True
