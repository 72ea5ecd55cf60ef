"""Training the classifiers for a calibrated profile, and saving the two together."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from core.profile import Profile
from core.storage.atomic import atomic_write
from core.storage.profiles import profile_from, save_profile
from core.support.progress import Progress, silent


def train_and_save(profile: Profile, progress: Progress = silent) -> Profile:
    from core.classifiers.training import train  # scikit-learn is slow to import

    def write_models(named: Profile, path: Path) -> None:
        models = train(named, progress)
        with atomic_write(path) as stream:
            stream.write(models)

    return save_profile(profile, write_models)


def training_request(profile: Profile) -> dict[str, Any]:
    return asdict(profile) | {"models_file": None}


def perform_training(request: dict[str, Any], progress: Progress) -> None:
    """The same as a background job."""
    train_and_save(profile_from(request), progress)
