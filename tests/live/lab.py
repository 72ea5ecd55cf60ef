"""Histograms as acquisition software saves them, and a watched folder with a clock of its own."""

import os
import time

import numpy as np
import pytest

from core.screening.workspace import Workspace

TAU_NS = np.arange(-100, 100) * 0.5


def counts(seed, g2_zero=0.15, level=40.0):
    shape = 1 - (1 - g2_zero) * np.exp(-np.abs(TAU_NS) / 3)
    return np.random.default_rng(seed).poisson(level * shape)


def export(values, tau_ns=TAU_NS):
    lines = (f"{round(tau * 1000)}\t{value}\n" for tau, value in zip(tau_ns, values, strict=True))
    return '"Time differences (ps)"\t"Counts per bin"\n' + "".join(lines)


def two_curves(first):
    """A PicoHarp export, of which the user has to choose a curve."""
    rows = (f"{one}\t{other}\n" for one, other in zip(first, counts(0), strict=True))
    return f"#channels per curve\n{len(first)}\n#ns/channel\n0.5\t0.5\n#counts\n" + "".join(rows)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def series(seed, normalised=False):
    """The paper's layout with nine columns, or the companion that holds their normalised values."""
    times_s = np.array([1, 2, 5, 10, 20, 50, 100, 200, 500])
    table = np.array([counts([seed, step], level=0.2 * t) for step, t in enumerate(times_s)]).T
    rows = [] if normalised else ["APD1" + ",20000" * 9, "APD2" + ",20000" * 9]
    rows.append("tau," + ",".join(f"iter_{n}" for n in range(1, 10)))
    for tau, row in zip(TAU_NS, table / (0.21 * times_s) if normalised else table, strict=True):
        rows.append(f"{tau}," + ",".join(f"{value:.8g}" for value in row))
    return "\n".join(rows) + "\n"


def symlink(link, target):
    try:
        link.symlink_to(target, target_is_directory=target.is_dir())
    except OSError:
        pytest.skip("this account may not make symbolic links")


class Lab:
    def __init__(self, home, data):
        self.home, self.data, self.folder = home, data, data / "run"
        self.folder.mkdir()
        self.clock_s, self.began_at = 0.0, time.time()
        self.space = Workspace(home, data, watching=False)
        self.space.watcher.watch("run")
        self.wait(0)

    def restart(self):
        self.space.close()
        self.space = Workspace(self.home, self.data, watching=False)

    def wait(self, seconds):
        self.clock_s += seconds
        self.space.watcher.poll(self.clock_s)

    def save(self, text, name="g2.txt", after_s=1.0):
        """Write a file `after_s` after the last one, and give the watcher half a second."""
        self.clock_s += after_s - 0.5
        path = write(self.folder / name, text)
        os.utime(path, (self.began_at + self.clock_s,) * 2)
        for seconds in (0, 0.25, 0.25):
            self.wait(seconds)

    def grow(self, seeds, start=0, **options):
        total = start
        for seed in seeds:
            total = total + counts(seed)
            self.save(export(total), **options)
        return total

    @property
    def entries(self):
        return self.space.library.entries()

    def measurement(self, index=-1):
        return self.space.loader.measurement(self.entries[index])
