"""Closed forms of g2(τ), and what a correlator with jitter and finite bins makes of them."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from core.support.arrays import FloatArray

# Complex where a three-level emitter's two decays merge into one damped oscillation.
_Terms = NDArray[np.inexact]
_Number = TypeVar("_Number", float, FloatArray)
_JITTER_REACH_SIGMAS = 7


@dataclass(frozen=True)
class ThreeLevelEmitter:
    """Ground, excited and shelving states. The default rates are those of the paper's authors."""

    tau1_ns: float  # radiative lifetime
    tau2_ns: float  # lifetime of the shelving state
    excitation_per_ns: float = 0.1
    shelving_per_ns: float = 0.02

    @property
    def transitions_per_ns(self) -> tuple[float, float, float, float]:
        """The rates of excitation, emission, shelving and return from the shelf."""
        return self.excitation_per_ns, 1 / self.tau1_ns, self.shelving_per_ns, 1 / self.tau2_ns

    @property
    def photons_per_ns(self) -> float:
        return 1 / self.wait_moments()[0]

    def wait_moments(self) -> tuple[float, float]:
        """The mean and the variance, in ns and ns², of the wait from one photon to the next."""
        excite, emit, shelve, unshelve = self.transitions_per_ns
        cycle = 1 / excite + 1 / (emit + shelve)
        cycle_variance = 1 / excite**2 + 1 / (emit + shelve) ** 2
        detours = shelve / emit  # the mean of a geometric number of cycles that end on the shelf
        detour = cycle + 1 / unshelve
        variance = (
            cycle_variance
            + detours * (cycle_variance + 1 / unshelve**2)
            + detours * (1 + detours) * detour**2
        )
        return cycle + detours * detour, variance

    def g2(self) -> "G2Curve":
        """The excited population after an emission, over its steady value."""
        excite, emit, shelve, unshelve = self.transitions_per_ns
        total = excite + emit + shelve + unshelve
        product = excite * shelve + (excite + emit + shelve) * unshelve
        discriminant = total**2 - 4 * product
        # A double root has no expansion in exponentials, but its close neighbours do.
        if abs(discriminant) < 1e-10 * total**2:
            discriminant = 1e-10 * total**2
        gap = math.sqrt(discriminant) if discriminant > 0 else cmath.sqrt(discriminant)
        fast = (total + gap) / 2
        bunching = (product / unshelve - fast) / gap
        return G2Curve(np.array([-1 - bunching, bunching]), np.array([fast, product / fast]))


@dataclass(frozen=True, eq=False)
class G2Curve:
    """g2(τ) = 1 + Σ amplitude · exp(−rate · |τ|)."""

    amplitudes: _Terms
    rates_per_ns: _Terms

    @classmethod
    def from_shape(cls, g2_zero: float, tau1_ns: float, plateau: float, tau2_ns: float) -> Self:
        """A dip that rises from `g2_zero` to `plateau`, which sinks to 1 over `tau2_ns`."""
        return cls(np.array([g2_zero - plateau, plateau - 1]), 1 / np.array([tau1_ns, tau2_ns]))

    @classmethod
    def mixture(cls, curves: Sequence["G2Curve"], shares: FloatArray) -> Self:
        """Independent sources with these shares of the light. The rest is background."""
        scaled = [curve.amplitudes * share**2 for curve, share in zip(curves, shares, strict=True)]
        return cls(np.concatenate(scaled), np.concatenate([curve.rates_per_ns for curve in curves]))

    def binned(self, tau_ns: FloatArray, bin_ns: float, jitter_ns: float = 0.0) -> FloatArray:
        """The mean in adjoining bins centred on `tau_ns`, blurred by the pair's Gaussian jitter."""
        decays = binned_decays(tau_ns, bin_ns, self.rates_per_ns, jitter_ns)
        return np.maximum(1 + (self.amplitudes @ decays).real, 0.0)


def binned_decays(
    tau_ns: FloatArray, bin_ns: float, rates_per_ns: _Terms, jitter_ns: float = 0.0
) -> _Terms:
    """(rates, bins): the mean of exp(−rate·|τ|) in adjoining bins, blurred by Gaussian jitter."""
    edges_ns = np.append(tau_ns - bin_ns / 2, tau_ns[-1] + bin_ns / 2)
    within = np.sign(edges_ns) * (1 - _area_beyond(np.abs(edges_ns), rates_per_ns, jitter_ns))
    means: _Terms = np.diff(within) / (bin_ns * rates_per_ns[:, None])
    return means


def pair_jitter_ns(photon_jitter_ns: float) -> float:
    """The standard deviation of the delay between two photons that each have this one."""
    return math.sqrt(2) * photon_jitter_ns


def diluted_g2_zero(background: _Number, emitters: Any) -> _Number:
    """g2(0) = 1 − (1 − f_bg)² / N, for N equal emitters and a background fraction f_bg."""
    g2_zero: _Number = 1 - (1 - background) ** 2 / emitters
    return g2_zero


def _area_beyond(delays_ns: FloatArray, rates_per_ns: _Terms, sigma_ns: float) -> _Terms:
    """(rates, delays): the share of a blurred exp(−rate·|τ|) that lies beyond ±delay."""
    rate, delay = np.broadcast_arrays(rates_per_ns[:, None], delays_ns)
    exponent = rate * (rate * sigma_ns**2 / 2 - delay)
    near = delay < sigma_ns * (_JITTER_REACH_SIGMAS + np.abs(rate) * sigma_ns)
    exponent[near] = 0
    area: _Terms = np.exp(exponent)
    if near.any():
        from scipy.special import erfc, erfcx  # here, so that the server starts without SciPy

        x, shift = delay[near] / (sigma_ns * np.sqrt(2)), rate[near] * sigma_ns / np.sqrt(2)
        area[near] = erfc(x) + np.exp(-(x**2)) * (erfcx(shift - x) - erfcx(shift + x)) / 2
    return area
