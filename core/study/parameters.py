"""A study's settings in the user's terms: their names, their defaults and what tells them apart."""

from collections.abc import Sequence
from typing import Any

from core.storage.profiles import PAPER, PAPER_SECONDS_PER_ITERATION, load_profile
from core.study.config import StudyConfig

LABELS = {
    "protocol": "Protocol",
    "control": "Control",
    "datasets": "Datasets",
    "profile": "Profile",
    "max_emitters": "Largest N",
    "tau1_range_ns": "τ₁ (ns)",
    "tau2_range_ns": "τ₂ (ns)",
    "background": "Background",
    "jitter_ns": "Jitter (ns)",
    "count_level": "Count level",
    "seed": "Seed",
    "threshold": "LM threshold",
    "smoothing": "Smoothing",
    "likelihood": "Bayes likelihood",
    "features": "MLP features",
    "simulator": "Simulator",
}


def configure(profile: str | None = None, **changes: Any) -> StudyConfig:
    """The study of a profile's population. That of `paper` is the one that the paper simulates."""
    found = load_profile(profile or PAPER.name)
    return StudyConfig(**changes) if found is PAPER else StudyConfig.for_profile(found, **changes)


def seconds_per_iteration(config: StudyConfig) -> float:
    """On the profile's set-up, or on the paper's where the profile does not say."""
    seconds = config.profile_iteration_s or PAPER_SECONDS_PER_ITERATION
    return seconds * config.count_level / StudyConfig.count_level


def differing(configs: Sequence[StudyConfig]) -> list[str]:
    return [name for name in LABELS if len({getattr(config, name) for config in configs}) > 1]


def value_text(config: StudyConfig, name: str) -> str:
    value = getattr(config, name)
    if value is None:
        return {"profile": PAPER.name, "background": "from the pools"}[name]
    if isinstance(value, tuple):
        return "–".join(f"{end:g}" for end in dict.fromkeys(value))
    return value if isinstance(value, str) else f"{value:,.10g}"


def describe(config: StudyConfig) -> str:
    """The protocol, the size, and whatever else is not as in the paper."""
    parts = [config.protocol.capitalize(), f"{config.datasets:,} datasets"]
    for name in differing([config, StudyConfig()]):
        if name not in ("protocol", "datasets"):
            parts.append(f"{LABELS[name]} {value_text(config, name)}")
    return " · ".join(parts)
