"""What a correlator would show after endless time: emitters, background, jitter and bins."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import fftconvolve

from benchmarks.light.emitters import Correlator, Floats

_POINTS_A_WIDTH = 16
# Bunching that still decays at the window's edge leaves the plateau open: it lies between the
# level there and the level this many times farther out, to which a fit may extrapolate.
_EXTRAPOLATION = np.array([1.0, 10.0])


@dataclass(frozen=True)
class Window:
    """Even bins on the file's own axis, and where zero delay lies on it."""

    tau_ns: Floats
    offset_ns: float

    @property
    def bin_ns(self) -> float:
        return float(self.tau_ns[1] - self.tau_ns[0])

    @property
    def reach_ns(self) -> float:
        return float(np.abs(self.tau_ns - self.offset_ns).max())

    def binned(
        self, curve: Callable[[Floats], Floats], detail_ns: float, margin_ns: float
    ) -> Floats:
        """Bin means of a curve, which is given a fine grid of delays with a margin each side."""
        points = max(3, int(np.ceil(_POINTS_A_WIDTH * self.bin_ns / detail_ns)))
        step_ns, size = self.bin_ns / points, points * self.tau_ns.size
        margin = int(margin_ns / step_ns) + 2
        first_ns = self.tau_ns[0] - self.offset_ns - (self.bin_ns - step_ns) / 2
        fine = curve(first_ns + step_ns * np.arange(-margin, size + margin))
        return np.maximum(fine[margin:-margin].reshape(-1, points).mean(axis=1), 0)


@dataclass(frozen=True)
class Jitter:
    """The error in a delay: Gaussian, and for a fifth of pairs a diffusion tail, if it has one."""

    sigma_ns: float = 0.0
    tail_ns: float = 0.0

    @property
    def reach_ns(self) -> float:
        return 6 * self.sigma_ns + 10 * self.tail_ns

    def blur(self, values: Floats, step_ns: float) -> Floats:
        if not self.sigma_ns:
            return values
        half = int(self.reach_ns / step_ns)
        error_ns = step_ns * np.arange(-half, half + 1)
        kernel = np.exp(-0.5 * (error_ns / self.sigma_ns) ** 2)
        if self.tail_ns:
            tail = np.exp(-np.abs(error_ns) / self.tail_ns)
            kernel = 0.8 * kernel + 0.2 * fftconvolve(kernel, tail / tail.sum(), "same")
        return np.asarray(fftconvolve(values, kernel / kernel.sum(), "same"))

    def at_zero(self, correlator: Correlator) -> float:
        if not self.sigma_ns:
            return float(correlator(np.zeros(1))[0])
        delay_ns, step_ns = np.linspace(-self.reach_ns, self.reach_ns, 2001, retstep=True)
        return float(self.blur(correlator(np.abs(delay_ns)), float(step_ns))[1000])


NO_JITTER = Jitter()


@dataclass(frozen=True)
class Scene:
    window: Window
    g2: Floats  # in each bin, on the true baseline
    g2_zero: float
    plateaus: tuple[float, float]  # the least and the most that can be taken for the plateau
    feature_ns: float  # the span that holds the information: the dip's full width, or a period
    description: str

    def showing(self, g2: Floats, note: str) -> "Scene":
        """The same light, with an artefact in its histogram."""
        return replace(self, g2=np.maximum(g2, 0), description=f"{self.description}; {note}")


def _span(levels: Floats) -> tuple[float, float]:
    return float(levels.min()), float(levels.max())


def continuous(
    window: Window,
    emitters: Sequence[Correlator],
    shares: Sequence[float] | Floats,
    width_ns: float,
    jitter: Jitter = NO_JITTER,
) -> Scene:
    """g2 = 1 + Σ share²·(g − 1). Counts that no emitter's share covers are background."""

    def mixed(delay_ns: Floats) -> Floats:
        parts = (p**2 * (g(delay_ns) - 1) for g, p in zip(emitters, shares, strict=True))
        return sum(parts, np.ones_like(delay_ns))

    def blurred(delay_ns: Floats) -> Floats:
        return jitter.blur(mixed(np.abs(delay_ns)), delay_ns[1] - delay_ns[0])

    return Scene(
        window,
        window.binned(blurred, width_ns, jitter.reach_ns),
        jitter.at_zero(mixed),
        _span(mixed(window.reach_ns * _EXTRAPOLATION)),
        2 * width_ns,
        f"CW, shares {np.round(shares, 2).tolist()}, width {width_ns:.3g} ns, "
        f"jitter {jitter.sigma_ns:.2g} ns",
    )


@dataclass(frozen=True)
class PulsedLight:
    period_ns: float
    decays: tuple[tuple[float, float], ...]  # (share of photons, lifetime in ns)
    purity: float  # Σ share² of the emitters within the pulsed light: 1 for one, 0 for a laser
    floor: float = 0.0  # the share of uncorrelated coincidences that is flat in time
    off_over_on: float = 0.0  # each emitter blinks on its own
    switching_ns: float = 1.0
    imbalance: float = 0.0  # alternate pulses are 1 ± this bright

    def envelope(self, delay_ns: Floats) -> Floats:
        return 1 + self.purity * self.off_over_on * np.exp(-np.abs(delay_ns) / self.switching_ns)

    def areas(self, orders: Floats) -> Floats:
        """Of each peak, over the mean of the uncorrelated ones."""
        areas = np.where(orders == 0, 1 - self.purity, self.envelope(orders * self.period_ns))
        return areas * (1 + self.imbalance**2 * np.where(orders % 2, -1, 1))

    def peak(self, delay_ns: Floats) -> Floats:
        """The density of the difference between two emission times."""
        parts = (
            share * other_share / (life_ns + other_ns) * np.exp(-np.abs(delay_ns) / life_ns)
            for share, life_ns in self.decays
            for other_share, other_ns in self.decays
        )
        return sum(parts, np.zeros_like(delay_ns))


def pulsed(window: Window, light: PulsedLight, jitter: Jitter = NO_JITTER) -> Scene:
    """g2(0) is the central peak's own area and a period of floor, over an uncorrelated period."""
    lifetimes_ns = [life_ns for _, life_ns in light.decays]
    tails_ns, period_ns = 12 * max(lifetimes_ns), light.period_ns

    def train(delay_ns: Floats) -> Floats:
        step_ns = delay_ns[1] - delay_ns[0]
        orders = np.arange(np.ceil(delay_ns[0] / period_ns), delay_ns[-2] / period_ns)
        index, beyond = np.divmod((orders * period_ns - delay_ns[0]) / step_ns, 1)
        comb, areas = np.zeros_like(delay_ns), light.areas(orders) * period_ns / step_ns
        comb[index.astype(int)] += areas * (1 - beyond)
        comb[index.astype(int) + 1] += areas * beyond
        half = int(tails_ns / step_ns)
        peak = light.peak(step_ns * np.arange(-half, half + 1))
        return jitter.blur(fftconvolve(comb, peak / peak.sum(), "same"), step_ns)

    def with_floor(values: Floats) -> Floats:
        return light.floor + (1 - light.floor) * values

    decays = ", ".join(f"{share:.0%} {life_ns:.3g} ns" for share, life_ns in light.decays)
    blinks = f", blinking {light.off_over_on:.2f} over {light.switching_ns:.3g} ns"
    return Scene(
        window,
        with_floor(window.binned(train, min(lifetimes_ns), tails_ns + jitter.reach_ns)),
        float(with_floor(light.areas(np.zeros(1)))[0]),
        _span(with_floor(light.envelope(window.reach_ns * _EXTRAPOLATION))),
        period_ns,
        f"pulsed every {period_ns:.4g} ns, decay {decays}, floor {light.floor:.2f}, "
        f"jitter {jitter.sigma_ns:.2g} ns"
        + (blinks if light.off_over_on else "")
        + (f", imbalance {light.imbalance:.2f}" if light.imbalance else ""),
    )


def first_stop_only(scene: Scene, rates_hz: Floats, start_ns: float) -> Scene:
    """A pair counts only if no stop came sooner. The clock starts at `start_ns` on the axis.

    Before that delay, if the window has any, the two detectors swap roles.
    """
    window = scene.window
    edges_ns = np.append(window.tau_ns, window.tau_ns[-1] + window.bin_ns) - window.bin_ns / 2
    area_ns = np.append(0, np.cumsum(scene.g2)) * window.bin_ns
    waited_ns = np.interp(window.tau_ns, edges_ns, area_ns) - np.interp(start_ns, edges_ns, area_ns)
    survival = np.exp(-1e-9 * np.abs(waited_ns) * np.where(waited_ns > 0, rates_hz[1], rates_hz[0]))
    note = f"start-stop from {start_ns:.4g} ns, falling to {survival.min():.2f}"
    return scene.showing(scene.g2 * survival, note)
