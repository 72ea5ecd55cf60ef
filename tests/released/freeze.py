"""How the frozen files beside this one were made. They are never made again with newer code.

Run from an unpacked copy of the release, e9eace2: PYTHONPATH=. python PATH/TO/freeze.py
"""

import json
import os
import re
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
from surface import run, surface

from core.screening.workspace import Workspace
from core.settings import Settings

HERE = Path(__file__).parent
TAU_NS = np.arange(-120, 120) * 0.5


def export(counts):
    lines = (f"{round(1000 * tau)}\t{count}\n" for tau, count in zip(TAU_NS, counts, strict=True))
    return '"Time differences (ps)"\t"Counts per bin"\n' + "".join(lines)


def draw(seed, g2_zero, level):
    shape = 1 - (1 - g2_zero) * np.exp(-np.abs(TAU_NS) / 4)
    return np.random.default_rng(seed).poisson(level * shape)


def fill_library(stored, data):
    space = Workspace(stored / "home", data, watching=False)
    library = space.library
    for name, g2_zero, note, settings in (
        ("Größe 1.txt", 0.1, 'edge, "bright"; 80 µW\nsecond line', {"confidence": 0.999}),
        ("cluster.txt", 0.8, "=3 emitters?", {"offset_ns": 0.0, "background_hz": (900, 1100)}),
    ):
        (data / name).write_text(export(draw(len(name), g2_zero, 600)))
        entry = library.set_note(library.add(data / name, f"flake 2/{name}").id, note)
        library.change_settings([entry.id], duration_s=120.0, rates_hz=(1e5, 1e5), **settings)
    library.change_settings([library.add(stored / "spot.npz").id], profile="Old lab")

    (data / "run").mkdir()
    space.watcher.watch("run", Settings(jitter_ns=0.1))
    space.watcher.poll(0)
    total = 0
    for save in range(4):
        total = total + draw(save, 0.1, 100)
        (data / "run/g2.txt").write_text(export(total))
        os.utime(data / "run/g2.txt", (1.7e9 + 5 * save,) * 2)
        for offset_s in (1, 2):
            space.watcher.poll(5 * save + offset_s)
    contents = [describe(space, entry) for entry in library.entries()]
    space.close()
    # The watched folder gets a place that exists on no machine.
    with closing(sqlite3.connect(stored / "home/library/library.sqlite3")) as database:
        database.execute("UPDATE watches SET path = ?", [b"/lab/run"])
        database.execute("UPDATE sources SET path = ?", [b"/lab/run/g2.txt"])
        database.commit()
        database.execute("VACUUM")
    return contents


def describe(space, entry):
    measurement, final = space.loader.measurement(entry), space.analysis(entry.id).final
    return {
        **{name: getattr(entry, name) for name in ("id", "name", "note", "revision", "added_at")},
        "settings": vars(entry.settings),
        "sha256": entry.files[0].sha256,
        "step_counts": measurement.increments.sum(axis=1).tolist(),
        "durations_s": None if measurement.durations_s is None else list(measurement.durations_s),
        "verdict": final.verdict,
        "g2_zero": final.g2_zero,
        "mlp": final.methods["mlp"].score,
    }


def main(stored, data):
    os.environ["G2SCREEN_HOME"] = str(stored / "home")
    light = ("--offset-ns", 5, "--window-ns", 60, "--bin-ns", 0.5, "--rates", "80000,90000")
    run("simulate", "--out", stored / "spot.npz", "--g2-zero", 0.15, "--seed", 11, *light)
    for seed, g2_zero in enumerate((0.1, 0.2, 0.3, 0.7)):
        run("simulate", "--out", data / f"{seed}.npz", "--g2-zero", g2_zero, "--seed", seed, *light)
    run("calibrate", *sorted(data.glob("*.npz")), "--name", "Old lab")
    frozen = surface(stored / "spot.npz") | {"entries": fill_library(stored, data)}
    (HERE / "release.json").write_text(json.dumps(frozen, indent=1) + "\n")
    shutil.rmtree(stored / "home/cache", ignore_errors=True)
    shutil.make_archive(str(HERE / "stored"), "zip", stored)

    examples = ["# The examples of the released manual\n"]
    for page in sorted(Path("docs").glob("*.md")):
        text = page.read_text(encoding="utf-8")
        if blocks := re.findall(r"^```(?:sh|python)\n.*?^```\n", text, re.M | re.S):
            examples += [f"## {page.stem}\n", *blocks]
    (HERE / "manual.txt").write_text("\n".join(examples), encoding="utf-8")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        main(Path(first), Path(second))
