"""What a study is asked to do."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from numbers import Real
from typing import Any, Literal, Self, get_args

from core.classifiers.protocol import Features, Likelihood, Smoothing, ThresholdRule
from core.errors import InputError
from core.limits import MAX_STUDY_DATASETS
from core.profile import Profile
from core.simulation.population import ITERATIONS, MULTI_BACKGROUNDS, SINGLE_BACKGROUNDS, Population

StudyProtocol = Literal["physical", "published"]
Control = Literal["none", "no-dip"]
Simulator = Literal["closed-form", "gillespie"]

FOLDS = 5
QUICK_DATASETS = 600  # enough to show the shape of every curve within seconds

CHOICES: dict[str, tuple[str, ...]] = {
    "protocol": get_args(StudyProtocol),
    "control": get_args(Control),
    "simulator": get_args(Simulator),
    "threshold": get_args(ThresholdRule),
    "smoothing": get_args(Smoothing),
    "likelihood": get_args(Likelihood),
    "features": get_args(Features),
}
# The least and the most that a number, or each number of a range or pool, may be.
BOUNDS: dict[str, tuple[float, float]] = {
    "datasets": (50, MAX_STUDY_DATASETS),
    "seed": (0, 2**32 - 1),
    "max_emitters": (2, 10),
    "tau1_range_ns": (0.05, 100.0),
    "tau2_range_ns": (0.5, 10_000.0),
    "plateau_range": (0.5, 50.0),
    "background": (0.0, 0.95),
    "single_backgrounds": (0.0, 0.99),
    "multi_backgrounds": (0.0, 0.99),
    "jitter_ns": (0.0, 5.0),
    "count_level": (1.0, 100_000.0),
    "profile_iteration_s": (1e-12, 1e12),
}
_WHOLE_NUMBERS = ("datasets", "seed", "max_emitters")
_OPTIONAL = ("plateau_range", "background", "profile_iteration_s")


@dataclass(frozen=True)
class StudyConfig:
    """The defaults are the paper's study under the physical protocol."""

    protocol: StudyProtocol = "physical"
    control: Control = "none"
    datasets: int = 5000
    seed: int = 0
    simulator: Simulator = "closed-form"  # Gillespie gives the same, many times slower
    # The population.
    max_emitters: int = 5  # N runs evenly from 1 to this
    tau1_range_ns: tuple[float, float] = (0.5, 1.5)
    tau2_range_ns: tuple[float, float] = (2.0, 6.0)
    background: float | None = None  # one f_bg for all, instead of draws from the two pools
    single_backgrounds: tuple[float, ...] = SINGLE_BACKGROUNDS
    multi_backgrounds: tuple[float, ...] = MULTI_BACKGROUNDS
    # With a range, the physical protocol draws Eq. 1 curves and normalises them by the rates.
    plateau_range: tuple[float, float] | None = None
    jitter_ns: float = 0.05  # of each photon
    count_level: float = 60.0  # uncorrelated pairs a bin at the last iteration
    profile: str | None = None  # only a label: `for_profile` copies the values
    # The supplement's ablations.
    threshold: ThresholdRule = "per-iteration"  # LM
    smoothing: Smoothing = "margin"  # LM; "none" leaves the MLP unsmoothed too
    likelihood: Likelihood = "per-position"  # Bayes
    features: Features = "two-tier"  # MLP
    profile_iteration_s: float | None = None  # at the default count level; else the paper's

    def __post_init__(self) -> None:
        for name, allowed in CHOICES.items():
            if (value := getattr(self, name)) not in allowed:
                raise InputError(f"{name} cannot be {value!r}. Give one of {', '.join(allowed)}.")
        for name in BOUNDS:
            value = getattr(self, name)
            if value is not None or name not in _OPTIONAL:
                # One form for each value, so that equal studies have equal keys.
                object.__setattr__(self, name, _checked(name, value))
        if not isinstance(self.profile, str | None):
            raise InputError(f"profile cannot be {self.profile!r}. Give a profile's name.")
        if self.simulator == "gillespie" and self.population.plateau_range:
            raise InputError(
                "The Gillespie simulator has no slow bunching to make a plateau of. "
                "Use the closed form, or leave out the profile."
            )

    @classmethod
    def for_profile(cls, profile: Profile, **changes: Any) -> Self:
        """A study of the emitters of a profile. The paper's pools stand in for any it lacks."""
        singles = profile.single_backgrounds or SINGLE_BACKGROUNDS
        values: dict[str, Any] = {
            "profile": profile.name,
            "tau1_range_ns": profile.tau1_range_ns,
            "plateau_range": profile.plateau_range,
            "single_backgrounds": singles,
            "multi_backgrounds": profile.multi_backgrounds or singles,
            "profile_iteration_s": profile.seconds_per_iteration,
        }
        return cls(**values | changes)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        if unknown := sorted(set(values) - {field.name for field in fields(cls)}):
            raise InputError(f"A study has no setting called {', '.join(unknown)}. Leave it out.")
        return cls(**values)

    def as_dict(self) -> dict[str, Any]:
        """Plain values, which `from_dict` takes back after a trip through JSON."""
        return asdict(self)

    @property
    def key(self) -> str:
        """A digest that is the same for equal configurations, in any process."""
        return hashlib.sha256(json.dumps(self.as_dict(), sort_keys=True).encode()).hexdigest()[:24]

    @property
    def step_baseline(self) -> float:
        """Uncorrelated pairs a bin from one evaluated iteration to the next."""
        return self.count_level / len(ITERATIONS)

    @property
    def fit_options(self) -> dict[str, Any]:
        """What the study offers to each classifier's `fit`."""
        return {
            "threshold": self.threshold,
            "smoothing": self.smoothing,
            "smoothed": self.smoothing != "none",
            "likelihood": self.likelihood,
            "clipped": self.protocol != "published",
        }

    @property
    def population(self) -> Population:
        fixed = () if self.background is None else (self.background,)
        return Population(
            self.tau1_range_ns,
            self.tau2_range_ns,
            fixed or self.single_backgrounds,
            fixed or self.multi_backgrounds,
            self.plateau_range if self.protocol == "physical" else None,
        )


def _checked(name: str, value: Any) -> float | tuple[float, ...]:
    is_range, is_pool = "_range" in name, name.endswith("_backgrounds")
    if not (is_range or is_pool):
        return _checked_number(name, value)
    if not isinstance(value, tuple | list) or not value or (is_range and len(value) != 2):
        wanted = "its lowest and its highest value" if is_range else "at least one value"
        raise InputError(f"{name} cannot be {value!r}. Give {wanted}.")
    numbers = tuple(_checked_number(name, number) for number in value)
    if is_range and numbers[0] > numbers[1]:
        raise InputError(f"{name} cannot be {value!r}. Give the lowest value first.")
    return numbers


def _checked_number(name: str, value: Any) -> float:
    low, high = BOUNDS[name]
    whole = name in _WHOLE_NUMBERS
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high) or (whole and value % 1):
        kind = "a whole number" if whole else "a number"
        raise InputError(f"{name} cannot be {value!r}. Give {kind} from {low:,} to {high:,}.")
    return int(value) if whole else float(value)
