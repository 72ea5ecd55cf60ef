"""The shipped models, on real files and on curves made here rather than by their simulator."""

import csv
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from core.analysis import analyse
from core.classifiers.panel import judge_steps
from core.classifiers.registry import METHODS
from core.classifiers.series import Series
from core.profile import GENERAL
from core.readers import read

LAB_SERIES = np.array([1, 2, 5, 10, 20, 50, 100, 200, 500]) / 888


def dip(g2_zero, tau1=3.0, plateau=1.0, tau2=1e4):
    return lambda t: 1 + (plateau - 1) * np.exp(-t / tau2) - (plateau - g2_zero) * np.exp(-t / tau1)


def series(curve, counts=2000.0, window=(-125, 125), bin_ns=0.1, steps=LAB_SERIES, seed=0):
    """`counts` a bin in all, with zero delay off the grid."""
    tau_ns = np.arange(*window, bin_ns) + 0.3 * bin_ns
    g2 = curve(np.abs(tau_ns + np.linspace(-0.45, 0.45, 10)[:, None] * bin_ns)).mean(axis=0)
    baselines = counts * np.asarray(steps, dtype=float)
    increments = np.random.default_rng(seed).poisson(np.outer(baselines, g2))
    return Series(tau_ns, increments, baselines, np.ones(increments.shape, bool))


def last_verdicts(measured):
    return {verdict.verdict for verdict in judge_steps(measured, GENERAL)[-1].values()}


def truth(g2_zero):
    return {"single" if g2_zero < 0.5 else "multi"}


def test_the_hbn_emitters(samples):
    with (samples / "hbn-reference.csv").open(encoding="utf-8") as table:
        references = {row["file"]: float(row["g2_zero"]) for row in csv.DictReader(table)}
    clear = {name: g2_zero for name, g2_zero in references.items() if abs(g2_zero - 0.5) > 0.1}
    del clear["emitter-13.csv"]  # fits Eq. 1 badly, so its reference is in doubt
    assert len(clear) == 9
    for name, g2_zero in clear.items():
        methods = analyse(read(samples / "hbn" / name)).final.methods
        assert {method.verdict for method in methods.values()} == truth(g2_zero), name


@pytest.mark.parametrize("name", ["swabian-molecule.txt", "qudi-nv.dat"])
def test_single_emitters_from_other_labs(samples, name):
    methods = analyse(read(samples / "histograms" / name)).final.methods
    assert {method.verdict for method in methods.values()} == {"single"}


@pytest.mark.parametrize("window", [(-12, 12), (-143, 107)])
def test_emitters_like_the_labs(window):
    rng = np.random.default_rng(1)
    for seed in range(60):
        g2_zero = rng.choice([0.1, 0.25, 0.38, 0.62, 0.75, 0.9, 1.4])
        curve = dip(g2_zero, rng.uniform(1.2, 7.5), 7 ** rng.random(), 10 ** rng.uniform(2, 4))
        measured = series(curve, rng.uniform(1500, 9000), window, seed=seed)
        assert last_verdicts(measured) == truth(g2_zero), seed


@pytest.mark.parametrize("plateau", [1.0, 2.5, 7.0])
@pytest.mark.parametrize("tau1", [0.5, 4.0, 30.0])
@pytest.mark.parametrize("g2_zero", [0.46, 0.54])
def test_every_boundary_converges_on_one_half(g2_zero, tau1, plateau):
    assert last_verdicts(series(dip(g2_zero, tau1, plateau), counts=1e6)) == truth(g2_zero)


@pytest.mark.parametrize("g2_zero", [0.3, 0.7])
@pytest.mark.parametrize(
    ("shape", "how"),
    [
        pytest.param({}, {"window": (-0.5, 60)}, id="dip at the edge"),
        pytest.param({}, {"window": (-7, 7)}, id="narrow window"),
        pytest.param({"tau1": 0.5}, {"bin_ns": 0.02, "window": (-600, 600)}, id="60,000 bins"),
        pytest.param({"tau1": 2.5, "plateau": 2}, {"bin_ns": 2.0, "counts": 1e4}, id="wide bins"),
        pytest.param({"tau1": 30}, {"bin_ns": 2.0, "window": (-5000, 5000)}, id="slow dip"),
        pytest.param({"plateau": 6, "tau2": 25}, {"counts": 1e4}, id="decaying bunching"),
        pytest.param({}, {"steps": [1]}, id="one histogram"),
        pytest.param({}, {"steps": [1e-4, 1]}, id="a tiny step, then all"),
        pytest.param({}, {"steps": [1, 1e-4]}, id="all, then a tiny step"),
        pytest.param({}, {"steps": [0, 0.5, 0, 0.5, 0]}, id="empty steps"),
        pytest.param({}, {"steps": [1e-4] * 600, "window": (-30, 30)}, id="600 sparse steps"),
    ],
)
def test_any_way_of_measuring(g2_zero, shape, how):
    for seed in range(3):
        assert last_verdicts(series(dip(g2_zero, **shape), **how, seed=seed)) == truth(g2_zero)


def test_masked_bins_have_no_say():
    measured = series(dip(0.7))
    masked = (np.abs(measured.tau_ns - 4) < 2) | (measured.tau_ns > 100)
    measured = replace(measured, usable=measured.usable & ~masked)
    spoilt = replace(measured, increments=np.where(masked, 9999, measured.increments))
    assert judge_steps(spoilt, GENERAL) == judge_steps(measured, GENERAL)
    assert last_verdicts(spoilt) == {"multi"}


def test_a_step_uses_no_later_data():
    whole = series(dip(0.45, plateau=2), counts=300)
    whole.usable[5:, 1300:1400] = False
    early = replace(
        whole,
        increments=whole.increments[:5],
        baselines=whole.baselines[:5],
        usable=whole.usable[:5],
    )
    for alone, within in zip(
        judge_steps(early, GENERAL), judge_steps(whole, GENERAL), strict=False
    ):
        for method in METHODS:
            assert alone[method].score == pytest.approx(within[method].score, abs=1e-4)


def test_a_tenth_of_a_count_a_bin_is_mostly_enough_for_a_slow_dip():
    right = [
        judge_steps(series(dip(g2_zero, 25), 0.1, (-400, 400), steps=[1], seed=seed), GENERAL)[0]
        .get("vote")
        .verdict
        in truth(g2_zero)
        for seed in range(30)
        for g2_zero in (0.1, 0.9)
    ]
    assert np.mean(right) > 0.75


@pytest.mark.parametrize("counts", [100, 1e4, 1e7])
@pytest.mark.parametrize(
    "curve",
    [
        pytest.param(dip(1.0), id="laser"),
        pytest.param(dip(2.0), id="thermal"),
        pytest.param(dip(3.0, plateau=3), id="slow bunching alone"),
        pytest.param(dip(300, tau1=0.2), id="sharp peak"),
        pytest.param(lambda t: 1 + 20 * np.exp(-(t**2) / 2), id="round peak"),
        pytest.param(lambda t: 0.3 + 0 * t, id="laser with overstated rates"),
    ],
)
def test_curves_without_a_dip_are_never_single(curve, counts):
    for seed in range(4):
        assert "single" not in last_verdicts(series(curve, counts, seed=seed))


@pytest.mark.parametrize(
    ("measured", "named"),
    [
        (series(dip(0.1), counts=0), "Too few"),
        (series(dip(0.1), counts=1e-3), "Too few"),
        (series(dip(0.1, 20), bin_ns=5.0), "bins up to"),
        (series(dip(0.1, 0.4), 1e5, bin_ns=2.0), "finer bins"),
        (series(dip(0.1, 0.12), 1e4, bin_ns=0.02), "shorter"),
        (series(dip(0.1, 120), window=(-600, 600)), "longer"),
        (series(dip(0.1, 25), 1e5, window=(-10, 10)), "window"),
        (series(dip(0.1), window=(4, 100)), "zero delay"),
        (series(dip(0.1, plateau=20)), "plateaus"),
        (series(lambda t: 1 - 0.45 * np.exp(-t / 6) * np.cos(1.5 * t)), "exponential"),
    ],
)
def test_outside_its_training_a_method_says_why(measured, named):
    for method in judge_steps(measured, GENERAL)[-1].values():
        assert (method.verdict, method.score) == (None, None)
        assert named in method.reason


def test_scores_and_thresholds_explain_the_verdicts():
    for step in judge_steps(series(dip(0.5), counts=500), GENERAL):
        for name, method in step.items():
            above = method.score > method.threshold
            assert method.verdict == ("single" if above != (name == "lm") else "multi")


def test_a_verdict_needs_no_scikit_learn():
    program = (
        "import sys; from core.classifiers.panel import judge_steps;"
        "from core.classifiers.trained import load_models; from core.profile import GENERAL;"
        "load_models(GENERAL.models_file); sys.exit('sklearn' in sys.modules)"
    )
    assert (
        subprocess.run([sys.executable, "-c", program], cwd=Path(__file__).parents[2]).returncode
        == 0
    )
