import pytest

from core.classifiers.registry import METHODS
from core.results import Analysis, MethodVerdict, Step
from core.settings import Settings
from core.simulation.measurements import Setup, Source, simulate_measurement


@pytest.fixture
def step():
    """Makes a step from what a test cares about. `calls` are the methods' verdicts."""

    def make(verdict="single", calls=(None,) * 4, **fields):
        methods = {
            name: MethodVerdict(call, call and 0.5, "Too few counts.")
            for name, call in zip(METHODS, calls, strict=True)
        }
        usual = {
            "time_s": None,
            "p_single": 0.5,
            "p_single_overall": 0.5,
            "confirmed": verdict != "undecided",
            "action": {"single": "accept", "undecided": "measure"}.get(verdict, "leave"),
            "g2_zero": 0.2,
            "g2_zero_interval": (0.1, 0.3),
            "baseline_counts": 100.0,
            "tau1_ns": 2.0,
        }
        return Step(verdict=verdict, methods=methods, **usual | fields)

    return make


@pytest.fixture
def analysis_of():
    """Makes an analysis of given steps, over simulated counts of 100 a bin in each."""

    def make(*steps, source=None, setup=None, **fields):
        setup = setup or Setup(rates_hz=(1e5, 1e5), offset_ns=18.0)
        durations_s = [100 / setup.baseline_per_s] * len(steps)
        usual = {
            "measurement": simulate_measurement(source or Source(), setup, durations_s),
            "settings": Settings(),
            "mode": "cw",
            "offset_ns": setup.offset_ns,
            "normalisation": "rates",
            "premise": "",
        }
        return Analysis(steps=steps, **usual | fields)

    return make
