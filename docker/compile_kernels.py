"""Do each kind of work once, so that numba stores the kernels and no user waits for them."""

import os
import runpy
import tempfile
from pathlib import Path

import numpy as np

from core.analysis import analyse
from core.cli import main as g2screen
from core.readers import read
from core.simulation.examples import EXAMPLES

WRITERS = Path(__file__).resolve().parents[1] / "tests" / "readers" / "timetags" / "writers.py"


def main(folder: Path) -> None:
    os.environ["G2SCREEN_HOME"] = str(folder)
    for example in EXAMPLES.values():
        analyse(example.measurement())

    rng = np.random.default_rng(0)
    times_ps, channels = np.sort(rng.integers(0, 10**8, 1000)), rng.integers(0, 2, 1000)
    analyse(read(runpy.run_path(str(WRITERS))["write_ptu"](folder / "x.ptu", times_ps, channels)))

    simulation = ["--emitters", "1", "--durations", "0.001", "--out", str(folder / "x.npz")]
    g2screen(["simulate", *simulation], standalone_mode=False)
    for protocol in ("physical", "published"):
        g2screen(["benchmark", "--protocol", protocol, "--datasets", "100"], standalone_mode=False)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
