"""The g2 of one emitter under continuous excitation, as a function of |τ| in ns."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Correlator = Callable[[Floats], Floats]


def _recovery(generator: Floats, start: Floats, emitting: int) -> Correlator:
    """The emitting level's population after a photon, over its steady value, for dx/dt = G·x."""
    rates, modes = np.linalg.eig(generator)
    weights = modes[emitting] * np.linalg.solve(modes, start)
    steady = np.argmin(np.abs(rates))
    weights, rates = np.delete(weights / weights[steady], steady), np.delete(rates, steady)
    return lambda delay_ns: 1 + (np.exp(np.multiply.outer(delay_ns, rates)) @ weights).real


def _levels(transitions_per_ns: dict[tuple[int, int], float], emitting: int) -> Correlator:
    """Rate equations with these (from, to) rates. A photon leaves the emitter in level 0."""
    size = 1 + max(map(max, transitions_per_ns))
    generator = np.zeros((size, size))
    for (source, target), rate in transitions_per_ns.items():
        generator[target, source] += rate
        generator[source, source] -= rate
    return _recovery(generator, np.eye(size)[0], emitting)


def shelving(tau1_ns: float, shelves: Sequence[tuple[float, float]] = ()) -> Correlator:
    """Two levels, and a dark one for each (amplitude, time in ns) of bunching.

    The times and amplitudes are exact only where they lie far apart.
    """
    excited_share = 0.4
    transitions = {(0, 1): excited_share / tau1_ns, (1, 0): (1 - excited_share) / tau1_ns}
    for level, (amplitude, tau2_ns) in enumerate(shelves, start=2):
        transitions[level, 0] = 1 / (tau2_ns * (1 + amplitude))
        transitions[1, level] = amplitude * transitions[level, 0] / excited_share
    return _levels(transitions, emitting=1)


def cascade(tau1_ns: float, feeding_ns: float) -> Correlator:
    """Pumped through an upper level that takes `feeding_ns` to relax, so the dip starts flat."""
    return _levels({(0, 1): 0.2 / tau1_ns, (1, 2): 1 / feeding_ns, (2, 0): 0.8 / tau1_ns}, 2)


def gaussian(width_ns: float) -> Correlator:
    return lambda delay_ns: 1 - np.exp(-((delay_ns / width_ns) ** 2))


def stretched(tau1_ns: float, exponent: float) -> Correlator:
    """A recovery rate that wanders, as in a dot whose charge changes."""
    return lambda delay_ns: 1 - np.exp(-((delay_ns / tau1_ns) ** exponent))


def driven(rabi: float, decay: float, dephasing: float, detuning: float) -> Correlator:
    """The optical Bloch equations for (u, v, excited, ground). Rates are in radians per ns."""
    damping = decay / 2 + dephasing
    generator = np.array(
        [
            [-damping, detuning, 0, 0],
            [-detuning, -damping, -rabi, rabi],
            [0, rabi / 2, -decay, 0],
            [0, -rabi / 2, decay, 0],
        ]
    )
    return _recovery(generator, np.array([0.0, 0, 0, 1]), emitting=2)


def blinking(emitter: Correlator, off_over_on: float, switching_ns: float) -> Correlator:
    return lambda delay_ns: emitter(delay_ns) * (1 + off_over_on * np.exp(-delay_ns / switching_ns))


def power_law_blinking(
    emitter: Correlator, amplitude: float, shortest_ns: float, exponent: float
) -> Correlator:
    """Switching rates with a gamma distribution, which leaves no one time scale."""
    return lambda delay_ns: (
        emitter(delay_ns) * (1 + amplitude * (1 + delay_ns / shortest_ns) ** -exponent)
    )
