"""The study's two protocols, and the histograms to be expected under each.

`physical` is what an instrument records: steady emission, and counts that only ever add up.
`published` is the authors' procedure: finite chunks, and a fresh thinning of each snapshot.
"""

from functools import cache

import numpy as np
from scipy.special import ndtri

from core.physics.models import G2Curve, pair_jitter_ns
from core.simulation.population import Spot
from core.simulation.sampling import thin
from core.support.arrays import FloatArray, IntArray

BIN_NS = 0.1
TAU_NS = np.arange(-1000, 1001, dtype=np.float64) * BIN_NS
FAR_BINS = np.abs(TAU_NS) > 80.01
PHOTONS_PER_CHUNK = 100  # of each emitter; one chunk is one iteration

_DELAYS_NS = TAU_NS[TAU_NS.size // 2 :]
_CHUNK_SAMPLES = 256
# The pairs between streams vary so gently with the delay that a parabola through three will do.
_KNOTS_NS = np.array([0.0, 50.0, 100.0])
_THROUGH_KNOTS = np.vander(_DELAYS_NS, 3) @ np.linalg.inv(np.vander(_KNOTS_NS, 3))


def thinned_afresh(snapshots: IntArray, count_level: float, rng: np.random.Generator) -> IntArray:
    """Bring the last snapshot's far bins down to `count_level`, with a new draw for each snapshot.

    The results are no longer nested, so their differences carry noise that depends on N.
    """
    keep = count_level / max(float(snapshots[-1, FAR_BINS].mean()), count_level)
    return thin(snapshots, keep, rng)


def steady_g2(spot: Spot, jitter_ns: float) -> FloatArray:
    """g2 on `TAU_NS` under steady emission, with `jitter_ns` on each photon."""
    return _mirrored(spot.g2().binned(_DELAYS_NS, BIN_NS, pair_jitter_ns(jitter_ns)))


def chunk_pairs(spot: Spot, jitter_ns: float, with_dip: bool = True) -> FloatArray:
    """The expected coincidences on `TAU_NS` of one chunk.

    Each emitter runs until its last photon, and the background until the last of all. Streams
    that end lose pairs at long delays, so the baseline slopes.
    """
    waits_ns, variances_ns2 = np.transpose([emitter.wait_moments() for emitter in spot.emitters])
    rates = 1 / waits_ns
    # Pairs from one emitter: a photon has a partner at τ only if enough of the chunk is left.
    own = (PHOTONS_PER_CHUNK - 1) * rates.sum() - (rates**2).sum() * _DELAYS_NS
    if with_dip:
        curves = [emitter.g2() for emitter in spot.emitters]
        mean_curve = G2Curve.mixture(curves, np.sqrt(rates / rates.sum()))
        own *= mean_curve.binned(_DELAYS_NS, BIN_NS, pair_jitter_ns(jitter_ns))
    between = _pairs_between_streams(waits_ns, variances_ns2, spot.background)
    return _mirrored(own + between) * BIN_NS / 4  # one pair in four goes from A to B


def _pairs_between_streams(
    waits_ns: FloatArray, variances_ns2: FloatArray, background: float
) -> FloatArray:
    """Pairs per ns of delay, other than an emitter's own, averaged over the streams' lengths."""
    count = waits_ns.size
    log_variance = np.log1p(variances_ns2 / waits_ns**2 / PHOTONS_PER_CHUNK)[:, None]
    stretch = np.exp(np.sqrt(log_variance) * _stratified_normals(count) - log_variance / 2)
    ends_ns = PHOTONS_PER_CHUNK * waits_ns[:, None] * stretch
    ends_ns = np.vstack([ends_ns, ends_ns.max(axis=0)])
    clicks = PHOTONS_PER_CHUNK * np.append(np.ones(count), count * background / (1 - background))
    rates = clicks[:, None] / ends_ns
    products = rates[:, None] * rates
    products[range(count), range(count)] = 0
    overlaps_ns = np.minimum(ends_ns[:, None], ends_ns - _KNOTS_NS[:, None, None, None]).clip(0)
    at_knots = overlaps_ns.reshape(_KNOTS_NS.size, -1) @ products.ravel() / _CHUNK_SAMPLES
    return _THROUGH_KNOTS @ at_knots


@cache
def _stratified_normals(dimensions: int) -> FloatArray:
    """A fixed Latin hypercube: a rule of integration, not a source of randomness."""
    quantiles = ndtri((np.arange(_CHUNK_SAMPLES) + 0.5) / _CHUNK_SAMPLES)
    return np.random.default_rng(0).permuted(np.tile(quantiles, (dimensions, 1)), axis=1)


def _mirrored(half: FloatArray) -> FloatArray:
    return np.concatenate([half[:0:-1], half])
