"""The class of a step's verdict: what people see, count and rank by, on pages and in terminals.

`Step.verdict` takes the baseline on trust. A class also says whether the verdict is confirmed.
"""

import math
from typing import Literal, get_args

from core.results import Step

# From the best candidate to the worst.
VerdictClass = Literal[
    "single", "probably_single", "undecided", "probably_multi", "multi", "no_dip", "withheld"
]
CLASSES: tuple[VerdictClass, ...] = get_args(VerdictClass)

_PROBABLE: dict[str, VerdictClass] = {"single": "probably_single", "multi": "probably_multi"}
_NAMES = {"no_dip": "No dip", "withheld": "Check"}


def class_of(step: Step) -> VerdictClass:
    if step.withheld:
        return "withheld"
    return step.verdict if step.confirmed else _PROBABLE.get(step.verdict, "undecided")


def chance_of(verdict_class: str, p_single_overall: float | None) -> float | None:
    """The probability that the class is right, where it says single or multi."""
    if p_single_overall is None or not verdict_class.endswith(("single", "multi")):
        return None
    return p_single_overall if verdict_class.endswith("single") else 1 - p_single_overall


def towards_doubt(probability: float) -> float:
    """To a tenth of a per cent, so that 98.97% does not pass for 99%, nor anything for certain."""
    tenths = round(min(max(probability, 0.001), 0.999) * 1000, 6)
    return (math.floor(tenths) if probability > 0.5 else math.ceil(tenths)) / 1000


def name_of(verdict_class: str, p_single_overall: float | None = None) -> str:
    """The class in words. What is less likely than not is only possible, not probable."""
    name = _NAMES.get(verdict_class, verdict_class.replace("_", " ").capitalize())
    chance = chance_of(verdict_class, p_single_overall)
    return name.replace("Probably", "Possibly") if chance is not None and chance < 0.5 else name
