"""A run of spots: what is learnt, what it saves, and what a change costs."""

import re
import tracemalloc

import numpy as np
import pytest

from core import Campaign, InputError, Monitor, Settings
from core.analysis.ledger import Ledger
from core.storage.profiles import load_profile
from tests.posterior.curves import blurred, dip, measure, play

TAU_NS = np.arange(-500, 501) * 0.1
RATES_HZ = (1e5, 1e5)  # one uncorrelated pair a bin and second
STEPS_S = 0.3 * 1.35 ** np.arange(22)


def visit(monitor, g2, rng):
    for duration_s in STEPS_S:
        step = monitor.add(rng.poisson(duration_s * g2), duration_s, RATES_HZ)
        if step.action != "measure":
            break
    return step


def spot(g2_zero, offset_ns=18.1, tau1_ns=3.0):
    return dip(g2_zero, tau1_ns, offset_ns=offset_ns, tau_ns=TAU_NS)


def taught(rng, spots=16):
    campaign = Campaign(TAU_NS)
    for index in range(spots):
        visit(campaign.next_spot(), spot(0.7 if index % 2 else 0.2), rng)
    return campaign


def test_later_spots_are_called_sooner_than_cold_ones(rng):
    campaign = taught(rng)
    times_s = {"warm": [], "cold": []}
    for seed in range(10):
        for name, monitor in (("warm", campaign.next_spot()), ("cold", Monitor(TAU_NS))):
            step = visit(monitor, spot(0.2), np.random.default_rng(seed))
            times_s[name].append(step.time_s if step.action == "accept" else np.inf)
    assert np.median(times_s["warm"]) < 0.7 * np.median(times_s["cold"])


def test_what_was_learnt_is_saved_as_a_profile(rng):
    campaign = Campaign(TAU_NS)
    with pytest.raises(InputError, match="Nothing has been learnt"):
        campaign.save_profile("bench")
    for tau1_ns in (1.5, 2, 2.5, 2, 1.8, 2.2):
        g2 = blurred(spot(0.1, tau1_ns=tau1_ns), 0.57)
        campaign.next_spot().add(rng.poisson(500 * g2), 500, RATES_HZ)
    campaign.save_profile("bench")
    learnt = load_profile("bench").learnt
    assert learnt.offset_ns == pytest.approx(18.1, abs=0.03)
    assert learnt.p_offset > 0.9
    assert max(learnt.set_ups, key=lambda pair: pair[1])[0] == "jitter 0.57 ns"
    counts = rng.poisson(g2)
    again, cold = (
        Campaign(TAU_NS, Settings(profile=name)).next_spot() for name in ("bench", "general")
    )
    assert again.add(counts, 1, RATES_HZ).p_single > cold.add(counts, 1, RATES_HZ).p_single


def test_stopping_early_does_not_bias_the_share_of_singles(rng):
    campaign = Campaign(TAU_NS)
    for index in range(60):
        visit(campaign.next_spot(), spot(0.8 if index % 3 else 0.2), rng)
    campaign.save_profile("bench")
    assert sum(load_profile("bench").learnt.g2_zero[:12]) == pytest.approx(1 / 3, abs=0.07)


def test_a_changed_cable_is_reported_and_learnt_again(rng):
    campaign = taught(rng)
    step = campaign.next_spot().add(rng.poisson(100 * spot(0.6, -20)), 100, RATES_HZ)
    assert step.verdict != "single"
    moved = re.search(r"Zero delay has moved from (\S+) to (\S+) ns", step.notice)
    assert tuple(map(float, moved.groups())) == pytest.approx((18.1, -20), abs=0.3)
    campaign.save_profile("moved")
    assert load_profile("moved").learnt.spots == 1
    steps = [visit(campaign.next_spot(), spot(0.15, -20), rng) for _ in range(5)]
    assert [step.action for step in steps].count("accept") >= 4
    assert not steps[-1].notice


def test_another_material_makes_no_false_single(rng):
    campaign = taught(rng)
    g2 = 1 - 0.44 * np.exp(-(((TAU_NS - 18.1) / 12) ** 2))
    assert "accept" not in [visit(campaign.next_spot(), g2, rng).action for _ in range(12)]


def test_a_spot_on_the_line_is_left_with_a_reason(rng):
    step = visit(taught(rng, 8).next_spot(), spot(0.5), rng)
    assert (step.verdict, step.action) == ("undecided", "leave")
    assert step.reason


def test_a_lower_recall_leaves_sooner():
    def left_at(recall, seed):
        steps = play(measure(dip(0.6), STEPS_S, seed), recall=recall)
        return next(step.time_s for step in steps if step.action != "measure")

    quick, patient = ([left_at(recall, seed) for seed in range(3)] for recall in (0.6, 0.99))
    assert sum(quick) < 0.7 * sum(patient)


@pytest.mark.parametrize("move_s", [-1, float("nan"), "5"])
def test_an_impossible_time_to_move_is_refused(move_s):
    with pytest.raises(InputError, match="move_s"):
        Campaign(TAU_NS, move_s=move_s)


def test_the_running_sum_is_exact_in_memory_that_does_not_grow(rng):
    ledger, total, sizes = Ledger(TAU_NS.size), 0, []
    tracemalloc.start()
    for step in range(400):
        counts = rng.poisson(np.full(TAU_NS.size, 90 if step == 3 else 1))
        total += counts * (step != 3)
        totals = ledger.add(counts, 1.0, 1.0)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert totals.outliers == (3,)
    np.testing.assert_array_equal(totals.counts, total)
    np.testing.assert_array_equal(sum(stretch.counts for stretch in totals.stretches), total)
    assert totals.baseline() == (399, 0)
    assert sizes[-1] < sizes[100] + 10 * total.nbytes
