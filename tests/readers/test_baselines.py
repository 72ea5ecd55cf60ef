"""Normalised values, and what they do and do not say of g2 = 1."""

import numpy as np
import pytest

from core.errors import AmbiguousFileError, InputError
from tests.readers.makers import counts_of, g2, read_bytes, rows

TAU_NS = np.arange(-500, 500) * 0.5
QUDI = "#Saved Data from the class logic.\n#Time (ps)\tg2(t)\tg2(t) norm\t\n"
FORK = "#Saved Data from the class logic.\n#Time (ns)\tg2(t)\tg2(t) normalised\t\n"
TABLE = "tau (ps)\tcounts\tg2\n"


def with_column(header, counts, divisor, form="{:.15e}", tau_ps=1000 * TAU_NS):
    return header + rows(tau_ps, counts, map(form.format, counts / divisor), sep="\t")


DIVISORS = {
    "first 100 bins": lambda counts: counts[:100].mean(),
    "last 250 bins": lambda counts: counts[-250:].mean(),
    "50 bins at either end": lambda counts: np.r_[counts[:50], counts[-50:]].mean(),
    "their median": np.median,
    "their mean": np.mean,
}


@pytest.mark.parametrize("form", ["{:.15e}", "{:.6e}", "{:.3f}"])
@pytest.mark.parametrize("divisor", DIVISORS)
def test_a_column_divided_by_its_own_plateau_is_no_baseline(tmp_path, divisor, form):
    for seed, level in enumerate((12, 105, 130, 900)):
        counts = counts_of(level * g2(TAU_NS), seed)
        content = with_column(QUDI, counts, DIVISORS[divisor](counts), form)
        measurement = read_bytes(tmp_path, content)
        assert measurement.instrument_baseline is None
        assert (
            divisor if level == 130 and "e" in form else "divided by"
        ) in measurement.assumptions[0]


def test_so_is_one_divided_by_the_mean_beyond_any_delay(tmp_path):
    counts = counts_of(130 * g2(TAU_NS))
    content = with_column(QUDI, counts, counts[np.abs(TAU_NS) > 83].mean())
    assert read_bytes(tmp_path, content).instrument_baseline is None


@pytest.mark.parametrize("form", ["{:.15e}", "{:.6e}"])
def test_a_true_baseline_is_kept_although_the_plateau_is_one(tmp_path, form):
    for seed in range(15):
        baseline = 130.123 + 0.71 * seed
        content = with_column(QUDI, counts_of(baseline * g2(TAU_NS), seed), baseline, form)
        assert read_bytes(tmp_path, content).instrument_baseline == pytest.approx([baseline])


def test_where_nothing_tells_a_fitted_plateau_from_a_true_baseline_neither_is_claimed(tmp_path):
    counts = counts_of(130.123 * g2(TAU_NS))
    doubtful = read_bytes(tmp_path, with_column(TABLE, counts, 130.123))
    assert doubtful.instrument_baseline is None
    assert "does not tell" in doubtful.assumptions[0]
    bunched = read_bytes(tmp_path, with_column(TABLE, counts, 120.123))
    assert bunched.instrument_baseline == pytest.approx([120.123])


def test_picoseconds_labelled_as_nanoseconds(tmp_path):
    counts = counts_of(130 * g2(TAU_NS))
    for tau in (1000 * TAU_NS, TAU_NS):  # the second has had its label put right
        fork = read_bytes(tmp_path, with_column(FORK, counts, counts[:100].mean(), tau_ps=tau))
        np.testing.assert_allclose(fork.tau_ns, TAU_NS)
    with pytest.raises(AmbiguousFileError, match="mislabels"):
        read_bytes(tmp_path, with_column(FORK, counts, 130, tau_ps=8 * TAU_NS))
    slow = read_bytes(tmp_path, "tau (ns),counts\n" + rows(1000 * TAU_NS, counts))
    assert slow.bin_ns == pytest.approx(500)
    assert "writes ps under that label" in slow.assumptions[0]


@pytest.mark.parametrize(
    ("label", "plateau"),
    [("G", 1.4), ("G(tau)", 1.0), ("G", 2.2), ("g2 - 1", 3.0), ("g2(t)-1", 1.0), ("g2", 1.4)],
)
def test_g2_minus_one_gets_its_one_back(tmp_path, label, plateau):
    values = counts_of(3210 * plateau * g2(TAU_NS, depth=0.25)) / 3210
    measurement = read_bytes(tmp_path, f"tau (ns),{label}\n" + rows(TAU_NS, values - 1))
    np.testing.assert_allclose(measurement.normalised, values)
    assert "1 was added" in measurement.assumptions[0]


DIP = counts_of(3210 * g2(TAU_NS))
PULSES = counts_of(5 + 3000 * np.exp(-np.abs((TAU_NS + 6.25) % 12.5 - 6.25)))


@pytest.mark.parametrize(
    ("label", "values"),
    [("G", DIP / 3210), ("G", DIP / DIP.max()), ("G", PULSES / 2900), ("g2", DIP / 8000)],
    ids=["g2", "by the peak", "pulsed", "scaled otherwise"],
)
def test_other_values_stay_as_they_are(tmp_path, label, values):
    measurement = read_bytes(tmp_path, f"tau (ns),{label}\n" + rows(TAU_NS, values))
    np.testing.assert_allclose(measurement.normalised, values)


def test_a_subtracted_background_is_still_refused(tmp_path):
    with pytest.raises(InputError, match="negative"):
        read_bytes(tmp_path, "tau (ns),g2\n" + rows(TAU_NS, (DIP / 3210 - 0.3) / 0.7))
