"""What one long measurement tells a calibration: its label, its background, or why neither."""

import math
from dataclasses import dataclass, replace

from core.results import Analysis

# N equal emitters give g2(0) = 1 - 1/N at best, so these lines part N = 1, 2 and 3 or more.
LABEL_LINES = (1 / 2, 2 / 3)
BORDER = 0.05
MOST_EMITTERS = len(LABEL_LINES) + 1
# With a wider 95% interval than this, the background that follows from g2(0) is mostly noise.
MAX_INTERVAL_WIDTH = 0.2


@dataclass(frozen=True)
class Emitter:
    """One file. The fitted values are None where it has no dip that can be trusted."""

    name: str
    excluded: str | None = None  # why it gives no label and no background
    g2_zero: float | None = None
    offset_ns: float | None = None
    tau1_ns: float | None = None
    plateau: float | None = None
    bin_ns: float = 0.0
    pairs_per_ns_s: float | None = None  # uncorrelated coincidences, in each ns of delay
    plateau_normalised: bool = False
    given_count: int | None = None  # the user's label, which overrules that of g2(0)

    @property
    def emitter_count(self) -> int | None:
        if self.excluded or self.g2_zero is None:
            return None
        return self.given_count or 1 + sum(self.g2_zero >= line for line in LABEL_LINES)

    @property
    def background(self) -> float | None:
        """f_bg = 1 - ρ, from g2(0) = 1 - ρ²/N. It is 0 where a given N would need less."""
        if self.emitter_count is None or self.g2_zero is None:
            return None
        return max(1 - math.sqrt(self.emitter_count * (1 - max(self.g2_zero, 0.0))), 0.0)

    def labelled(self, count: int | None) -> "Emitter":
        """With the user's number of emitters, or left out for 0. No label mends an unsound dip."""
        if count is None or self.tau1_ns is None:
            return self
        if count == 0:
            return Emitter(self.name, "You left it out.", self.g2_zero, given_count=0)
        return replace(self, excluded=None, given_count=count)


def measure_emitter(name: str, analysis: Analysis) -> Emitter:
    final = analysis.final
    if final.withheld:
        return Emitter(name, f"The verdict is withheld. {final.reason}")
    if analysis.mode == "pulsed":
        return Emitter(name, "Pulsed data: a profile describes continuous-wave measurements.")
    unusable = Emitter(name, _fault(analysis), final.g2_zero)
    if unusable.excluded or final.g2_zero is None:
        return unusable
    bin_ns = analysis.measurement.bin_ns
    return replace(
        unusable,
        excluded=_borderline(final.g2_zero),
        offset_ns=analysis.offset_ns,
        tau1_ns=final.tau1_ns,
        plateau=analysis.plateau or 1.0,
        bin_ns=bin_ns,
        pairs_per_ns_s=final.baseline_counts / bin_ns / final.time_s if final.time_s else None,
        plateau_normalised=analysis.normalisation == "plateau",
    )


def _fault(analysis: Analysis) -> str | None:
    final = analysis.final
    if final.g2_zero is not None and final.g2_zero >= 1:
        return "g2(0) is not below 1, which no mixture of emitters and background explains."
    if final.verdict == "no_dip":
        return "No antibunching dip."
    if final.g2_zero is None or final.tau1_ns is None or analysis.offset_ns is None:
        return "No dip was found. Measure for longer, or give the zero delay."
    if final.g2_zero_interval is None:
        return "No counts, so the fit's precision is unknown. Give the raw histogram."
    low, high = final.g2_zero_interval
    if high - low > MAX_INTERVAL_WIDTH:
        return f"Too uncertain: g2(0) lies between {low:.2f} and {high:.2f}. Measure for longer."
    return None


def _borderline(g2_zero: float) -> str | None:
    for count, line in enumerate(LABEL_LINES, start=1):
        if abs(g2_zero - line) < BORDER:
            return (
                f"Borderline: within {BORDER} of {line:.2f}, "
                f"the line between N = {count} and N = {count + 1}."
            )
    return None
