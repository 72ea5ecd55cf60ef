"""What acquisition software would save, again and again, while it looks at a simulated emitter."""

from collections.abc import Iterator

import numpy as np

from core.simulation.examples import Example
from core.simulation.measurements import simulate_measurement
from core.support.arrays import FloatArray, IntArray


def demo_saves(example: Example, saves: int, seed: int | None = None) -> Iterator[bytes]:
    """The content of the file after each further second of integration."""
    generator = np.random.default_rng(seed)
    counts = np.zeros(example.setup.tau_ns.size, dtype=np.int64)
    for _ in range(saves):
        second = simulate_measurement(example.source, example.setup, (1.0,), generator)
        counts += np.asarray(second.increments)[0]
        yield time_tagger_export(second.tau_ns, counts)


def time_tagger_export(tau_ns: FloatArray, counts: IntArray) -> bytes:
    """A histogram as Time Tagger Lab writes it, with no duration and no rates."""
    delays_ps = np.rint(tau_ns * 1000).astype(np.int64).tolist()
    lines = (f"{delay}\t{count}\n" for delay, count in zip(delays_ps, counts.tolist(), strict=True))
    return ('"Time differences (ps)"\t"Counts per bin"\n' + "".join(lines)).encode()
