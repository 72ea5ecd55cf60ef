import numpy as np
import pytest
from scipy.optimize import curve_fit

from core.physics.fitting import FitLimits, Points, fit_curves
from core.physics.folding import Cells
from core.physics.models import G2Curve

DELAY_NS = np.arange(300) * 0.2
POINTS = np.zeros(DELAY_NS.size)
FREE = FitLimits((0, 5), (0, 5), (0.2, 5), (0, 3), (8, 50))
STARTS = ((0.5, 0.5), (0.0, 1.0), (1.0, 0.0))


def model(tau, plateau, dip, tau1, bunching, tau2):
    return plateau - dip * np.exp(-tau / tau1) + bunching * np.exp(-tau / tau2)


def fit(g2, weight, limits=FREE):
    return fit_curves(Points(DELAY_NS, POINTS, np.atleast_2d(g2), weight), limits, STARTS)


def parameters(fits):
    return np.column_stack([fits.plateau, fits.dip, fits.tau1_ns, fits.bunching, fits.tau2_ns])


def test_exact_curves_give_back_their_parameters():
    truths = np.array([[1.0, 1.3, 0.8, 0.5, 20], [3.0, 4.5, 4.0, 2.0, 30]])
    fits = fit([model(DELAY_NS, *truth) for truth in truths], POINTS + 1e6)
    assert parameters(fits) == pytest.approx(truths, rel=1e-4)
    assert fits.g2_zero == pytest.approx([0.2, 0.5], abs=1e-4)


def test_noisy_curves_reach_the_minimum_that_scipy_finds():
    truth = [1.0, 1.0, 1.5, 0.2, 15]
    counts = np.random.default_rng(0).poisson(30 * model(DELAY_NS, *truth), (20, DELAY_NS.size))
    sigma = np.sqrt(np.maximum(counts, 1)) / 30
    fits = fit(counts / 30, sigma**-2)

    bounds = np.transpose(list(vars(FREE).values()))
    for g2, error, ours, chi2 in zip(counts / 30, sigma, parameters(fits), fits.chi2, strict=True):
        theirs, _ = curve_fit(model, DELAY_NS, g2, truth, error, bounds=bounds)
        assert chi2 == pytest.approx((((g2 - model(DELAY_NS, *ours)) / error) ** 2).sum())
        assert chi2 < (((g2 - model(DELAY_NS, *theirs)) / error) ** 2).sum() + 0.01


def test_limits_hold_and_equal_limits_fix_a_parameter():
    limits = FitLimits(plateau=(1, 1), dip=(0, 0.5), tau1_ns=(0.2, 1.5))
    fits = fit(model(DELAY_NS, 1, 0.9, 3, 0, 1), POINTS + 100, limits)
    assert parameters(fits)[0, :4] == pytest.approx([1, 0.5, 1.5, 0])


@pytest.mark.parametrize("weighted_cells", [0, 1, 3])
def test_too_few_points_give_finite_values(weighted_cells):
    weight = 1.0 * (np.arange(DELAY_NS.size) < weighted_cells)
    assert np.isfinite(parameters(fit(POINTS + 0.4, weight))).all()


@pytest.mark.parametrize(("bin_ns", "shift_ns"), [(0.02, 0.0), (2.0, 0.0), (2.0, 0.7)])
def test_folding_wide_or_masked_bins_leaves_the_fit_true(bin_ns, shift_ns):
    tau_ns = np.arange(-10, 60, bin_ns) + shift_ns
    g2 = G2Curve.from_shape(0.3, 4.0, 3.0, 1e9).binned(tau_ns, bin_ns)
    usable = (tau_ns < 5) | (tau_ns > 9)
    cells = Cells.over(tau_ns, finest_ns=0.05, growth=0.1)
    bins, delay_ns, spread_ns2 = cells.geometry(usable, bin_ns)
    points = Points(delay_ns, spread_ns2, cells.sum(g2 * usable)[None] / bins.clip(1), bins * 1e4)

    fits = fit_curves(points, FitLimits((0, 5), (0, 5), (0.5, 30)), STARTS)
    assert fits.g2_zero.item() == pytest.approx(0.3, abs=0.005)
    assert fits.tau1_ns.item() == pytest.approx(4.0, rel=0.005)
