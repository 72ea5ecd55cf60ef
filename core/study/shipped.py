"""Measure's own posterior at work on the study's datasets, as an acquisition script would run it.

It is told the count rates and the durations, and nothing of the population or the zero delay.
"""

import math

import numpy as np

from core.analysis.campaign import Campaign
from core.analysis.monitor import Monitor
from core.settings import Settings
from core.simulation.protocols import BIN_NS, TAU_NS
from core.study.config import ITERATIONS, StudyConfig
from core.study.datasets import Stream, draw_dataset
from core.study.hourly import LOOKS, MEASURE_STRATEGIES, MOVE_S, Strategy, spot_count
from core.study.parameters import seconds_per_iteration
from core.support.arrays import BoolArray, IntArray

Tour = tuple[Strategy, IntArray]  # and the datasets, in the order in which it meets them
Stop = tuple[bool, int]  # whether the spot was accepted, and at which iteration it was left

# A campaign cannot be shared among workers or interrupted, so a large study runs several.
_MOST_CAMPAIGN_SPOTS = 250


def planned_tours(config: StudyConfig) -> list[Tour]:
    """None under the published protocol, whose snapshots are not the steps of one measurement."""
    if config.protocol == "published":
        return []
    order = Stream.SPOT_ORDER.generator(config).permutation(spot_count(config))
    samples = np.array_split(order, math.ceil(order.size / _MOST_CAMPAIGN_SPOTS))
    return [(strategy, sample) for strategy in MEASURE_STRATEGIES for sample in samples]


def take_tour(config: StudyConfig, tour: Tour) -> list[Stop]:
    strategy, datasets = tour
    is_fixed = strategy.rule == "iterations"
    settings = Settings() if is_fixed else Settings(recall=strategy.setting)
    looks = (int(strategy.setting),) if is_fixed else LOOKS
    campaign = Campaign(TAU_NS, settings, MOVE_S) if strategy.method == "campaign" else None
    return [
        _visit(
            config, index, campaign.next_spot() if campaign else Monitor(TAU_NS, settings), looks
        )
        for index in datasets.tolist()
    ]


def by_dataset(tours: list[Tour], stops: list[list[Stop]]) -> tuple[BoolArray, IntArray]:
    """What was accepted and the iterations spent, each (strategies, spots)."""
    strategies = len(MEASURE_STRATEGIES)
    table = np.zeros((strategies, sum(map(len, stops)) // strategies, 2), dtype=np.int64)
    for (strategy, datasets), made in zip(tours, stops, strict=True):
        table[MEASURE_STRATEGIES.index(strategy), datasets] = made
    return table[..., 0].astype(bool), table[..., 1]


def _visit(config: StudyConfig, index: int, monitor: Monitor, looks: tuple[int, ...]) -> Stop:
    iteration_s = seconds_per_iteration(config)
    rate_hz = math.sqrt(config.count_level / (BIN_NS * 1e-9 * ITERATIONS[-1] * iteration_s))
    snapshots = draw_dataset(config, index).snapshots[np.searchsorted(ITERATIONS, looks)]
    increments, spans = np.diff(snapshots, axis=0, prepend=0), np.diff(looks, prepend=0)
    for look, counts, span in zip(looks, increments, spans, strict=True):
        action = monitor.add(counts, span * iteration_s, (rate_hz, rate_hz)).action
        if action != "measure":
            return action == "accept", look
    return False, looks[-1]
