"""Do each kind of work once, so that numba stores the kernels and no user waits for them."""

import importlib
import os
import runpy
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from numba.extending import is_jitted

import core
from core.analysis import analyse
from core.cli import main as g2screen
from core.readers import read
from core.simulation.examples import EXAMPLES

WRITERS = Path(__file__).resolve().parents[1] / "tests" / "readers" / "timetags" / "writers.py"


def main(folder: Path) -> None:
    os.environ["G2SCREEN_HOME"] = str(folder)
    for example in EXAMPLES.values():
        analyse(example.measurement())
    analyse(replace(EXAMPLES["single"].measurement(), rates_hz=None))  # a baseline in doubt

    rng = np.random.default_rng(0)
    times_ps, channels = np.sort(rng.integers(0, 10**8, 1000)), rng.integers(0, 2, 1000)
    analyse(read(runpy.run_path(str(WRITERS))["write_ptu"](folder / "x.ptu", times_ps, channels)))

    simulation = ["--emitters", "1", "--durations", "0.001", "--out", str(folder / "x.npz")]
    g2screen(["simulate", *simulation], standalone_mode=False)
    for protocol in ("physical", "published"):
        g2screen(["benchmark", "--protocol", protocol, "--datasets", "100"], standalone_mode=False)


def kernels_not_stored() -> list[str]:
    root, missing = Path(core.__file__).parent, []
    for path in root.rglob("*.py"):
        if "from numba" not in path.read_text(encoding="utf-8"):
            continue
        module = ".".join(path.relative_to(root.parent).with_suffix("").parts)
        for name, kernel in vars(importlib.import_module(module)).items():
            if not is_jitted(kernel) or kernel.__module__ != module:
                continue
            is_inlined = kernel.targetoptions.get("inline") == "always"
            stored = Path(kernel.stats.cache_path or root).glob(f"{path.stem}.{name}-*.nbc")
            if not (is_inlined or any(stored)):
                missing.append(f"{module}.{name}")
    return missing


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
    if left := kernels_not_stored():
        sys.exit(f"No work in {__file__} compiles {', '.join(left)}. Add some that does.")
