"""Simulated measurements that show each kind of verdict, for trying the product without a file."""

from dataclasses import dataclass

from core.measurement import Measurement
from core.simulation.measurements import LAB_SERIES_S, Setup, Source, simulate_measurement

_LAB = Setup(rates_hz=(45_000.0, 55_000.0), offset_ns=18.1)
# Forty steps that grow by 15% each, so that both the first seconds and the end play back well.
_GROWING_S = tuple(round(0.25 * 1.15**step, 2) for step in range(40))


@dataclass(frozen=True)
class Example:
    label: str
    description: str
    source: Source
    setup: Setup = _LAB
    durations_s: tuple[float, ...] = _GROWING_S
    seed: int = 1

    def measurement(self) -> Measurement:
        return simulate_measurement(self.source, self.setup, self.durations_s, self.seed)


EXAMPLES: dict[str, Example] = {
    "single": Example(
        "Single emitter",
        "A bright defect with a little background: g2(0) = 0.2.",
        Source(g2_zero=0.2, tau1_ns=2.8, plateau=1.3),
    ),
    "multi": Example(
        "Three emitters",
        "Three equal emitters in one spot: g2(0) = 0.72.",
        Source(g2_zero=0.72, tau1_ns=2.4, plateau=1.1),
    ),
    "borderline": Example(
        "Dim and borderline",
        "A dim emitter with g2(0) = 0.46, which needs more time than it was given.",
        Source(g2_zero=0.46, tau1_ns=2.0, plateau=1.1),
        Setup(rates_hz=(18_000.0, 20_000.0), offset_ns=18.1),
    ),
    "bunched": Example(
        "Bunched pair",
        "g2(0) = 0.65 under a plateau of 3. Divided by its plateau, it would pass for single.",
        Source(g2_zero=0.65, tau1_ns=3.0, plateau=3.0),
        durations_s=LAB_SERIES_S,
    ),
    "nv": Example(
        "NV centre",
        "A slow dip with bunching that decays inside the window: g2(0) = 0.25.",
        Source(g2_zero=0.25, tau1_ns=12.0, plateau=1.5, tau2_ns=120.0),
        Setup(rates_hz=(22_000.0, 25_000.0), bin_ns=0.5, window_ns=500.0, offset_ns=-3.0),
    ),
    "laser": Example(
        "Laser light",
        "Uncorrelated light: a flat curve with no dip.",
        Source(g2_zero=1.0),
    ),
    "pulsed": Example(
        "Pulsed quantum dot",
        "Excited at 80 MHz, with a central peak of 5% of the others.",
        Source(g2_zero=0.05, tau1_ns=0.8, period_ns=12.5),
        Setup(rates_hz=(20_000.0, 20_000.0), offset_ns=18.1, jitter_ns=0.05),
    ),
}
