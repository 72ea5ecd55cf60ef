"""From a lab's measured emitters to its profile."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.calibration.emitters import LABEL_LINES, Emitter
from core.errors import InputError
from core.profile import Profile

# The paper's simulation gathers 60 uncorrelated pairs in a 0.1 ns bin over 300 iterations.
PAIRS_PER_NS_ITERATION = 2.0
# A smaller pool of multi-emitter backgrounds is blended with that of the singles, as in the paper.
MIN_POOL = 10
NO_SINGLES = (
    "None of the files is a clear single emitter, and a profile needs at least one. "
    "Add long continuous-wave measurements with g2(0) below 0.45."
)
_OFFSET_TOLERANCE_NS = 0.5
_UNKNOWN = "none"


@dataclass(frozen=True)
class Calibration:
    emitters: tuple[Emitter, ...]
    offset_ns: float | None  # None unless most files agree on it

    @property
    def fitted(self) -> list[Emitter]:
        """Those with a sound dip. A borderline label does not spoil a lifetime."""
        return [emitter for emitter in self.emitters if emitter.tau1_ns is not None]

    @property
    def single_backgrounds(self) -> tuple[float, ...]:
        return self._backgrounds(single=True)

    @property
    def multi_backgrounds(self) -> tuple[float, ...]:
        """As measured, before any blending."""
        return self._backgrounds(single=False)

    def span(self, field: str) -> tuple[float, float] | None:
        """The lowest and the highest value of an `Emitter` field among the fitted files."""
        values = [getattr(emitter, field) for emitter in self.fitted]
        return (min(values), max(values)) if values else None

    @property
    def seconds_per_iteration(self) -> tuple[float, float, float] | None:
        """The quartiles of the time in which a file gathers one simulated iteration's counts."""
        rates = [rate for emitter in self.fitted if (rate := emitter.pairs_per_ns_s)]
        if not rates:
            return None
        low, median, high = np.percentile(PAIRS_PER_NS_ITERATION / np.array(rates), [25, 50, 75])
        return float(low), float(median), float(high)

    @property
    def findings(self) -> dict[str, str]:
        """The results in words, by their heading."""
        offset, seconds = _UNKNOWN, _UNKNOWN
        if self.offset_ns is not None:
            offset = f"{self.offset_ns:.2f} ns"
        if self.seconds_per_iteration:
            seconds = f"{self.seconds_per_iteration[1]:.2g} s"
        return {
            "Zero delay": offset,
            "Single backgrounds": range_text(self.single_backgrounds),
            "Multi backgrounds": range_text(self.multi_backgrounds),
            "Lifetime": range_text(self.span("tau1_ns"), " ns"),
            "Plateau": range_text(self.span("plateau")),
            "One iteration": seconds,
        }

    @property
    def warnings(self) -> list[str]:
        singles, multis = len(self.single_backgrounds), len(self.multi_backgrounds)
        without_rates = sum(emitter.plateau_normalised for emitter in self.fitted)
        above = sum(
            e.emitter_count == 1 and (e.g2_zero or 0) >= LABEL_LINES[0] for e in self.fitted
        )
        doubts = {
            f"You labelled {above} file(s) with g2(0) above 0.5 as single. The paper's classifiers "
            "will learn to call such curves single, though two emitters give the same.": above,
            "The files disagree on the zero delay, so the profile keeps none. If they come from "
            "different set-ups, calibrate each by itself.": self.offset_ns is None,
            f"The backgrounds rest on {singles} single emitter(s). {MIN_POOL} or more describe a "
            "sample better.": 0 < singles < MIN_POOL,
            f"Fewer than {MIN_POOL} files are clear multi-emitters, so their pool of backgrounds "
            "is blended with that of the singles.": singles and multis < MIN_POOL,
            f"{without_rates} file(s) have no count rates and are normalised to their plateau, "
            "where slow bunching lowers g2(0). Give their rates and durations.": without_rates,
            "No file has an integration time, so iterations cannot be turned into seconds. Give "
            "the durations.": self.seconds_per_iteration is None,
        }
        return [sentence for sentence, applies in doubts.items() if applies and self.fitted]

    def profile(self, name: str) -> Profile:
        """The untrained profile. Its ranges are wider than those seen, the more so the fewer files.

        The next emitter falls outside the range of n others with probability 2 / (n + 1).
        """
        singles, multis = self.single_backgrounds, self.multi_backgrounds
        tau1_ns, plateau = self.span("tau1_ns"), self.span("plateau")
        if not (singles and tau1_ns and plateau):
            raise InputError(NO_SINGLES)
        margin = 1.2 + 2 / (len(self.fitted) + 1)
        seconds = self.seconds_per_iteration
        return Profile(
            name=name,
            tau1_range_ns=(round(tau1_ns[0] / margin, 3), round(tau1_ns[1] * margin, 3)),
            plateau_range=(1.0, round(max(plateau[1], 1.0) * margin, 2)),
            single_backgrounds=singles,
            multi_backgrounds=multis if len(multis) >= MIN_POOL else singles + multis,
            offset_ns=self.offset_ns,
            seconds_per_iteration=seconds[1] if seconds else None,
        )

    def _backgrounds(self, single: bool) -> tuple[float, ...]:
        pool = [e.background for e in self.emitters if (e.emitter_count == 1) == single]
        return tuple(sorted(round(value, 4) for value in pool if value is not None))


def calibrate(emitters: Sequence[Emitter]) -> Calibration:
    """Find the set-up's zero delay, and leave out the files whose dip lies elsewhere."""
    offsets_ns = np.array([e.offset_ns for e in emitters if e.offset_ns is not None])
    if not offsets_ns.size:
        return Calibration(tuple(emitters), None)
    median_ns = float(np.median(offsets_ns))
    strays = [_strays(emitter, median_ns) for emitter in emitters]
    if 2 * sum(strays) >= offsets_ns.size:
        return Calibration(tuple(emitters), None)
    checked = tuple(
        replace(
            emitter,
            tau1_ns=None,
            plateau=None,
            excluded=f"Its zero delay is not the others' {median_ns:.2f} ns. Another set-up?",
        )
        if stray
        else emitter
        for emitter, stray in zip(emitters, strays, strict=True)
    )
    agreed_ns = [e.offset_ns for e in checked if e.offset_ns is not None and e.tau1_ns is not None]
    return Calibration(checked, round(float(np.median(agreed_ns)), 3))


def _strays(emitter: Emitter, offset_ns: float) -> bool:
    if emitter.offset_ns is None or emitter.tau1_ns is None:
        return False
    # A wide dip or wide bins place the zero less sharply.
    tolerance_ns = max(_OFFSET_TOLERANCE_NS, emitter.bin_ns, emitter.tau1_ns / 4)
    return abs(emitter.offset_ns - offset_ns) > tolerance_ns


def range_text(values: Sequence[float] | None, unit: str = "") -> str:
    if not values:
        return _UNKNOWN
    return " to ".join(dict.fromkeys(f"{end:.2f}" for end in (min(values), max(values)))) + unit
