import json

import numpy as np
import pytest
from click.testing import CliRunner

from core.cli import main
from core.errors import InputError
from core.readers import read
from core.simulation.examples import EXAMPLES
from core.simulation.measurements import Setup, Source, expected_g2, simulate_measurement


def test_counts_follow_the_rates_the_durations_and_the_curve():
    source, setup = Source(0.3, 4.0, 2.0, 1e9), Setup((1e5, 2e5), offset_ns=-20.0)
    measurement = simulate_measurement(source, setup, [100, 4000])
    g2 = 2 - 1.7 * np.exp(-np.abs(measurement.tau_ns + 20) / 4)
    expected = np.outer([200, 8000], g2)  # r1 · r2 · bin · T
    assert np.mean((measurement.increments - expected) ** 2 / expected) == pytest.approx(
        1, abs=0.06
    )


def test_pulsed_peaks_have_the_areas_that_were_asked_for():
    setup = Setup(window_ns=50, offset_ns=20.0, jitter_ns=0.2)
    g2 = expected_g2(Source(0.3, tau1_ns=0.5, period_ns=10.0), setup)
    areas = g2[50:950].reshape(9, 100).mean(axis=1)
    assert areas == pytest.approx([1, 1, 1, 1, 1, 1, 0.3, 1, 1], abs=1e-3)


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: Source(g2_zero=-0.1),
        lambda: Source(tau1_ns=float("nan")),
        lambda: Setup(bin_ns=0),
        lambda: Setup(bin_ns=0.001, window_ns=1e6),
        lambda: simulate_measurement(durations_s=[]),
        lambda: simulate_measurement(durations_s=[1, -1]),
        lambda: simulate_measurement(setup=Setup((1e9, 1e9)), durations_s=[1e9]),
    ],
)
def test_impossible_values_are_refused(attempt):
    with pytest.raises(InputError):
        attempt()


def simulate(path, arguments):
    return CliRunner().invoke(main, ["simulate", "--out", str(path), *arguments.split()])


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_command_writes_each_example_as_the_dashboard_shows_it(name, tmp_path):
    assert simulate(tmp_path / "a.npz", f"--example {name}").exit_code == 0
    assert (read(tmp_path / "a.npz").increments == EXAMPLES[name].measurement().increments).all()


@pytest.mark.parametrize(
    ("arguments", "g2_zero"),
    [("--g2-zero 0.75 --plateau 3", 0.75), ("--emitters 1 --background-fraction 0.1", 0.19)],
)
def test_classify_reads_what_the_command_writes(arguments, g2_zero, tmp_path):
    path = tmp_path / "a.npz"
    simulate(path, f"{arguments} --offset-ns 5 --window-ns 30 --durations 5000 --seed 7")
    record = json.loads(CliRunner().invoke(main, ["classify", str(path), "--json"]).stdout)
    assert record["g2_zero"] == pytest.approx(g2_zero, abs=0.05)
    assert record["methods"]["vote"]["verdict"] == ("single" if g2_zero < 0.5 else "multi")


@pytest.mark.parametrize(
    ("name", "arguments", "named"),
    [
        ("a.csv", "", ".npz"),
        ("a.npz", "--emitters 2 --g2-zero 0.1", "--g2-zero"),
        ("a.npz", "--background-fraction 0.1", "--emitters"),
        ("a.npz", "--durations 1;2", "commas"),
        ("a.npz", "--bin-ns -1", "bin width"),
    ],
)
def test_wrong_usage_names_its_cause(name, arguments, named, tmp_path):
    result = simulate(tmp_path / name, arguments)
    assert result.exit_code == 2
    assert named in result.stderr
    assert not list(tmp_path.iterdir())
