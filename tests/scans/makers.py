"""Scans and Qudi's files, written as its source writes them."""

import numpy as np


def image(spots, shape=(60, 64), sigma=1.6, ground=20.0, seed=0):
    """Poisson counts of spots given as x, y and height."""
    y, x = np.indices(shape)
    light = sum(h * np.exp(-((x - a) ** 2 + (y - b) ** 2) / (2 * sigma**2)) for a, b, h in spots)
    return np.random.default_rng(seed).poisson(ground + light + 0 * x).astype(float)


def _write(path, header, rows):
    np.savetxt(path, rows, "%.6e", "\t", header="\n".join(header), comments="#")
    return path


def classic_qudi(path, rates):
    """Pixels of 0.1 µm, from the origin."""
    y_m, x_m = (np.array(rates.shape) - 1) * 1e-7
    header = ["X image min (m): 0.0", f"X image max (m): {x_m}", "Y image min: 0.0"]
    return _write(path, [*header, f"Y image max: {y_m}", "Data:"], rates)


def new_qudi(path, rates):
    """Pixels of 0.1 × 0.2 µm, from (−1, 2) µm."""
    rows, columns = rates.shape
    header = [
        *(" x axis min=-1e-06", f" x axis max={-1e-6 + (columns - 1) * 1e-7}"),
        *(" y axis min=2e-06", f" y axis max={2e-6 + (rows - 1) * 2e-7}"),
        *(f" x axis resolution={columns}", f" y axis resolution={rows}", " ---- END HEADER ----"),
    ]
    return _write(path, header, rates.T)


def poi_list(path, places_um, header=("roi_name: flake",)):
    rows = [f"{name}\t{x * 1e-6:e}\t{y * 1e-6:e}\t0.0" for name, (x, y) in places_um.items()]
    path.write_text("\n".join([*(f"#{line}" for line in header), "#name\tX\tY\tZ", *rows, ""]))
    return path
