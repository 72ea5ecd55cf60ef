"""The fit against SciPy's curve_fit, and the whole study's time, memory and scaling.

python -m benchmarks.study_speed           500 and 5,000 datasets
python -m benchmarks.study_speed --large   50,000 too, which takes some minutes more
"""

import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import psutil
from scipy.optimize import OptimizeWarning, curve_fit
from threadpoolctl import threadpool_limits

from core.simulation.protocols import TAU_NS
from core.study.config import ITERATIONS, QUICK_DATASETS, StudyConfig, StudyProtocol
from core.study.datasets import as_read, draw_dataset
from core.support.arrays import FloatArray, IntArray

COMPARED_DATASETS = 30  # of 30 histograms each
SAME_CHI2 = 0.01  # of about 2,000, where a difference of 1 is one standard error

_DELAY_NS = np.abs(TAU_NS)


def authors_model(tau: FloatArray, a: float, tau1: float, b: float, tau2: float) -> FloatArray:
    return 1 - a * np.exp(-tau / tau1) + b * np.exp(-tau / tau2)


def equation_1(tau: FloatArray, a: float, tau1: float, plateau: float) -> FloatArray:
    return plateau - a * np.exp(-tau / tau1)


# The model, the start and the bounds that curve_fit gets.
_PEERS: dict[str, tuple[Callable[..., FloatArray], list[float], tuple[list[float], ...]]] = {
    "published": (authors_model, [0.5, 0.5, 0, 3], ([0, 0.1, 0, 2], [1.5, 1.5, 1, 6])),
    "physical": (equation_1, [0.5, 0.5, 1], ([0, 0.1, 0], [1.5, 1.5, 2])),
}


def scipy_curve(protocol: StudyProtocol, counts: IntArray, baseline: float) -> FloatArray:
    model, start, bounds = _PEERS[protocol]
    sigma = np.sqrt(np.maximum(counts, 1)) / baseline
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OptimizeWarning)
        best, _ = curve_fit(
            model, _DELAY_NS, counts / baseline, start, sigma, bounds=bounds, maxfev=10_000
        )
    return model(_DELAY_NS, *best)


def chi2(counts: IntArray, baselines: FloatArray, curves: FloatArray) -> FloatArray:
    """Over all 2,001 bins, whatever the fit did with them."""
    return ((counts - baselines[:, None] * curves) ** 2 / np.maximum(counts, 1)).sum(axis=1)


def compare_fits(protocol: StudyProtocol) -> float:
    """Print the comparison, and return curve_fit's seconds a fit."""
    config = StudyConfig(protocol=protocol)
    datasets = [draw_dataset(config, index).snapshots for index in range(COMPARED_DATASETS)]
    counts = np.concatenate(datasets)
    baselines = np.concatenate([as_read(config, snapshots).baselines for snapshots in datasets])
    as_read(config, datasets[0]).last_fit()  # loads the compiled kernel

    start = time.process_time()
    fits = [as_read(config, snapshots).fits for snapshots in datasets]
    ours_s = (time.process_time() - start) / len(counts)
    start = time.process_time()
    theirs = [scipy_curve(protocol, *pair) for pair in zip(counts, baselines, strict=True)]
    theirs_s = (time.process_time() - start) / len(counts)

    ours = np.concatenate([fit.curves(_DELAY_NS) for fit in fits])
    excess = chi2(counts, baselines, ours) - chi2(counts, baselines, np.array(theirs))
    print(
        f"{protocol}: {1e6 * ours_s:.0f} us a fit against curve_fit's {1e6 * theirs_s:.0f} us, "
        f"{theirs_s / ours_s:.0f} times faster; of {len(counts)} fits, chi2 is no worse "
        f"(within {SAME_CHI2}) on {np.mean(excess < SAME_CHI2):.1%} "
        f"and better on {np.mean(excess < -SAME_CHI2):.1%}"
    )
    return theirs_s


def time_study(protocol: StudyProtocol, datasets: int) -> float:
    """Run one in a fresh interpreter, print its time and peak memory, and return the time."""
    program = (
        "from core.study.config import StudyConfig; from core.study.run import run_study;"
        f"run_study(StudyConfig(protocol={protocol!r}, datasets={datasets}))"
    )
    start, peak_bytes = time.perf_counter(), 0
    with psutil.Popen([sys.executable, "-c", program]) as study:
        while study.poll() is None:
            with suppress(psutil.NoSuchProcess, psutil.TimeoutExpired):
                family = [study, *study.children(recursive=True)]
                peak_bytes = max(peak_bytes, sum(member.memory_info().rss for member in family))
                study.wait(timeout=0.1)
    if study.returncode:
        raise subprocess.CalledProcessError(study.returncode, program)
    seconds = time.perf_counter() - start
    print(f"{protocol}, {datasets:,} datasets: {seconds:.1f} s, {peak_bytes / 1e9:.2f} GB at most")
    return seconds


def main() -> None:
    print("One core, CPU time:")
    protocols: tuple[StudyProtocol, ...] = ("physical", "published")
    with threadpool_limits(1):
        scipy_s = {protocol: compare_fits(protocol) for protocol in protocols}

    print(f"\nThe uncached study on {psutil.cpu_count()} cores, all processes, start-up included:")
    time_study("physical", QUICK_DATASETS)
    full = StudyConfig.datasets
    tenth_s = time_study("physical", full // 10)
    seconds = {protocol: time_study(protocol, full) for protocol in protocols}
    for protocol in protocols:
        alone_s = scipy_s[protocol] * full * len(ITERATIONS)
        print(
            f"{protocol}: curve_fit would take {alone_s:.0f} s on one core for the fits alone, "
            f"{alone_s / seconds[protocol]:.1f} times the whole study"
        )
    print(f"From {full // 10:,} to {full:,}: {seconds['physical'] / tenth_s:.1f} times the time")
    if "--large" in sys.argv:
        growth = time_study("physical", 10 * full) / seconds["physical"]
        print(f"From {full:,} to {10 * full:,}: {growth:.1f} times the time")


if __name__ == "__main__":
    main()
