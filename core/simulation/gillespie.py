"""Following every photon: Gillespie's algorithm for three-level emitters (paper, S1.2).

The photons are split 50/50, jittered, mixed with background and correlated, all pairs. This is the
reference that the closed forms are tested against.
"""

from collections.abc import Sequence

import numpy as np
from numba import njit

from core.errors import InputError
from core.limits import require_at_most
from core.measurement import Measurement
from core.physics.correlation import Binning, TagBlock, correlate, pack
from core.physics.models import ThreeLevelEmitter
from core.simulation.measurements import LAB_SERIES_S, Setup, checked_durations
from core.simulation.population import ITERATIONS, Spot
from core.simulation.protocols import PHOTONS_PER_CHUNK
from core.support.arrays import FloatArray, IntArray

_GROUND, _EXCITED, _SHELVED = range(3)
_SETTLING_TIMES = 10  # how many of its slowest transitions it takes an emitter to forget its start
_SHORTEST_RUN_NS = 10_000.0
_MAX_PHOTONS = 10_000_000  # in one step
_MAX_PAIRS = 2_000_000_000


def gillespie_measurement(
    spot: Spot,
    setup: Setup | None = None,
    durations_s: Sequence[float] = LAB_SERIES_S,
    seed: int | np.random.Generator = 0,
) -> Measurement:
    """Steady emission, with as many coincidences as `setup` would record in these durations."""
    setup = setup or Setup()
    durations = checked_durations(durations_s, setup)
    baselines = durations * setup.baseline_per_s
    return setup.measurement(
        steady_increments(spot, setup, baselines, np.random.default_rng(seed)), durations
    )


def steady_increments(
    spot: Spot, setup: Setup, baselines: FloatArray, rng: np.random.Generator, with_dip: bool = True
) -> IntArray:
    """(steps, bins) counts, with `baselines` uncorrelated pairs a bin.

    No photon is lost on the way, so microseconds give the pairs of a lab's seconds. A step that
    would be very short is run for longer, and thinned.
    """
    if abs(setup.offset_ns) > setup.window_ns:
        raise InputError("Zero delay lies outside the window. Widen the window.")
    signal_per_ns = sum(emitter.photons_per_ns for emitter in spot.emitters)
    light_per_ns = signal_per_ns / (1 - spot.background)
    needed_ns = baselines / ((light_per_ns / 2) ** 2 * setup.bin_ns)
    slowest_ns = max(1 / min(emitter.transitions_per_ns) for emitter in spot.emitters)
    margin_ns = 2 * setup.window_ns + _SETTLING_TIMES * (slowest_ns + setup.jitter_ns)
    remedy = "Lower the rates or the durations, or use the closed form."
    photons = (needed_ns.max() + 2 * margin_ns) * light_per_ns
    require_at_most(photons, _MAX_PHOTONS, "photons in a step", remedy)
    require_at_most(baselines.sum() * setup.tau_ns.size, _MAX_PAIRS, "pairs", remedy)

    increments = []
    for wanted_ns in needed_ns:
        run_ns = max(wanted_ns, _SHORTEST_RUN_NS)
        end_ns = run_ns + 2 * margin_ns
        times_ns = [_emit_until(emitter, end_ns, rng, with_dip) for emitter in spot.emitters]
        times_ns.append(
            rng.uniform(0, end_ns, rng.poisson((light_per_ns - signal_per_ns) * end_ns))
        )
        borders_ns = np.array([margin_ns, margin_ns + run_ns])
        pairs = _detect(np.concatenate(times_ns), setup, borders_ns, rng)[1]
        increments.append(rng.binomial(pairs, wanted_ns / run_ns))
    return np.array(increments)


def chunked_increments(
    spot: Spot, setup: Setup, rng: np.random.Generator, with_dip: bool = True
) -> IntArray:
    """(steps, bins) counts before thinning, from the authors' finite chunks.

    In a chunk, each emitter starts in its ground state and runs until its last photon, and the
    background runs until the last of all.
    """
    chunks = ITERATIONS[-1]
    waits_ns = [
        _waits(emitter, chunks * PHOTONS_PER_CHUNK, rng, with_dip) for emitter in spot.emitters
    ]
    times_ns = np.reshape(waits_ns, (-1, chunks, PHOTONS_PER_CHUNK)).cumsum(axis=2)
    lengths_ns = times_ns.max(axis=(0, 2))
    # With gaps wider than the window between them, the chunks are correlated separately.
    gap_ns = 2 * setup.window_ns + 20 * setup.jitter_ns
    starts_ns = np.cumsum(lengths_ns + gap_ns) - lengths_ns
    clicks = times_ns[:, 0].size * spot.background / (1 - spot.background)
    owner = np.repeat(np.arange(chunks), rng.poisson(clicks, chunks))
    background_ns = starts_ns[owner] + lengths_ns[owner] * rng.random(owner.size)
    all_ns = np.append(times_ns + starts_ns[:, None], background_ns)
    return _detect(all_ns, setup, starts_ns[list(ITERATIONS[:-1])] - gap_ns / 2, rng)


def _detect(
    times_ns: FloatArray, setup: Setup, borders_ns: FloatArray, rng: np.random.Generator
) -> IntArray:
    """The histograms between the borders. Each detector has its share of the pair's jitter."""
    at_b = rng.random(times_ns.size) < 0.5
    seen_ns = rng.normal(times_ns + at_b * setup.offset_ns, setup.jitter_ns / np.sqrt(2))
    times_ps, borders_ps = (np.rint(1000 * ns).astype(np.int64) for ns in (seen_ns, borders_ns))
    block = TagBlock(np.sort(pack(times_ps, at_b)[times_ps >= 0]), ceiling_ps=0, floor_ps=0)
    binning = Binning(round(setup.bin_ns * 1e6), setup.tau_ns.size // 2)
    return correlate([lambda: block], binning, borders_ps, borders_ps[:0]).pairs


def _emit_until(
    emitter: ThreeLevelEmitter, end_ns: float, rng: np.random.Generator, with_dip: bool
) -> FloatArray:
    times_ns = np.zeros(1)
    while times_ns[-1] < end_ns:
        count = int((end_ns - times_ns[-1]) * emitter.photons_per_ns) + PHOTONS_PER_CHUNK
        later_ns = times_ns[-1] + _waits(emitter, count, rng, with_dip).cumsum()
        times_ns = np.append(times_ns, later_ns)
    return times_ns[1 : np.searchsorted(times_ns, end_ns)]


def _waits(
    emitter: ThreeLevelEmitter, count: int, rng: np.random.Generator, with_dip: bool
) -> FloatArray:
    """From each photon to the next. Without the dip, it is laser light of the same brightness."""
    if not with_dip:
        return rng.exponential(1 / emitter.photons_per_ns, count)
    waits_ns = np.zeros(count)
    _run_emitter(*emitter.transitions_per_ns, rng, waits_ns)
    return waits_ns


@njit(cache=True, nogil=True)
def _run_emitter(
    excite: float,
    emit: float,
    shelve: float,
    unshelve: float,
    rng: np.random.Generator,
    waits_ns: FloatArray,
) -> None:
    state, photon = _GROUND, 0
    leaving = (excite, emit + shelve, unshelve)
    while photon < waits_ns.size:
        waits_ns[photon] += rng.standard_exponential() / leaving[state]
        if state == _GROUND:
            state = _EXCITED
        elif state == _SHELVED:
            state = _GROUND
        elif rng.random() * leaving[_EXCITED] < emit:
            state, photon = _GROUND, photon + 1
        else:
            state = _SHELVED
