"""Dips of other shapes than the textbook's, and adding a shape."""

import numpy as np
import pytest

from core import analyse
from core.analysis.curves import curve_at
from core.posterior import shapes
from tests.posterior.curves import TAU_NS, blurred, covers, dip, first_call, measure, play

DELAY_NS = np.abs(TAU_NS)
RABI = np.exp(-DELAY_NS / 8) * (np.cos(0.9 * DELAY_NS) + np.sin(0.9 * DELAY_NS) / 7.2)
JITTERED = blurred(1 - dip(0, 2.0), 0.8)
PROFILES = {
    "jittered": (JITTERED / JITTERED.max(), {"tau1_ns": 2.0, "jitter_ns": 0.8}),
    "flat start": (np.exp(-((DELAY_NS / 3) ** 2.5)), {"tau1_ns": 3.0, "exponent": 2.5}),
    "Rabi oscillation": (RABI, {"tau1_ns": 8.0, "rabi_frequency_mhz": 900 / (2 * np.pi)}),
    "exponential": (1 - dip(0), {"tau1_ns": 3.0}),
}


@pytest.mark.parametrize("name", PROFILES)
def test_the_shape_and_its_parameters_are_found(name):
    profile, parameters = PROFILES[name]
    analysis = analyse(measure(1 - 0.7 * profile, 20_000))
    assert analysis.model == name
    assert analysis.final.g2_zero == pytest.approx(0.3, abs=0.015)
    assert analysis.reduced_chi2 < 1.5
    for parameter, value in parameters.items():
        assert analysis.parameters[parameter].value == pytest.approx(value, rel=0.07)


def test_a_rounded_bottom_is_allowed_for_before_it_is_significant():
    g2 = 1 - 0.45 * np.exp(-((DELAY_NS / 3) ** 2))
    runs = [play(measure(g2, 2 * 2.0 ** np.arange(8), seed)) for seed in range(20)]
    assert [first_call(steps) for steps in runs].count("single") <= 1
    assert np.mean([covers(step, 0.55) for steps in runs for step in steps]) > 0.9


def test_two_bunching_times_are_told_apart():
    tau_ns = np.arange(-4000, 4001) * 0.5
    hills = 1 + 0.8 * np.exp(-np.abs(tau_ns) / 20) + 0.5 * np.exp(-np.abs(tau_ns) / 400)
    g2 = hills - 2 * (1 - dip(0, 2.0, tau_ns=tau_ns))
    analysis = analyse(measure(g2, 5000, rates=False, tau_ns=tau_ns))
    assert analysis.final.g2_zero == pytest.approx(0.3, abs=0.05)
    assert analysis.parameters["tau2_ns"].value == pytest.approx(20, rel=0.2)
    assert analysis.parameters["tau3_ns"].value == pytest.approx(400, rel=0.2)


def test_jitter_that_could_explain_a_multi_is_named():
    analysis = analyse(measure(blurred(dip(0.2, 1.5, bunching=2), 0.4), 3000))
    assert analysis.final.verdict == "multi"
    assert any("could alone explain the multi" in warning for warning in analysis.warnings)


TOY = """
import numpy as np
from core.posterior.shapes.protocol import Shape

class Triangle(Shape):
    name, weight = "triangle", 0.1

    def profile(self, delay_tau1, form):
        return np.maximum(1 - delay_tau1, 0)

SHAPE = Triangle()
"""


def test_a_new_shape_is_one_file(tmp_path, monkeypatch):
    (tmp_path / "triangle.py").write_text(TOY)
    monkeypatch.setattr(shapes, "__path__", [*shapes.__path__, str(tmp_path)])
    g2 = 1 - 0.8 * np.maximum(1 - DELAY_NS / 6, 0)
    shapes.all_shapes.cache_clear()
    try:
        analysis = analyse(measure(g2, 20_000))
    finally:
        shapes.all_shapes.cache_clear()
    assert analysis.model == "triangle"
    assert analysis.parameters["tau1_ns"].value == pytest.approx(6, rel=0.02)
    assert curve_at(analysis).fit == pytest.approx(g2, abs=0.01)
