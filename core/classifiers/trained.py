"""A profile's trained classifiers, and their file of plain arrays."""

import io
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from core.classifiers.loading import class_of
from core.classifiers.protocol import Classifier
from core.classifiers.registry import CLASSIFIERS
from core.classifiers.scope import Scope
from core.errors import InputError

# Raise it with any change to what the classifiers read, since older weights would then be wrong.
# A new method needs no new format: a file without its arrays is simply not trained for it.
FORMAT_VERSION = 1

_READ_ERRORS = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True, eq=False)
class TrainedModels:
    scope: Scope
    by_method: Mapping[str, Classifier]  # those of the registry that it has been trained for


def pack_models(models: TrainedModels) -> bytes:
    """The content of the file that `load_models` reads."""
    arrays = {
        f"{method}.{name}": value
        for method, classifier in models.by_method.items()
        for name, value in vars(classifier).items()
        if isinstance(value, np.ndarray | np.generic)
    }
    scope = np.array([models.scope.tau1_range_ns, models.scope.plateau_range])
    stream = io.BytesIO()
    np.savez(stream, version=FORMAT_VERSION, scope=scope, allow_pickle=False, **arrays)
    return stream.getvalue()


def load_models(path: Path) -> TrainedModels:
    """Read once, and again only if the file changes."""
    try:
        status = path.stat()
        return _load(path, status.st_mtime_ns, status.st_size)
    except InputError:
        raise
    except _READ_ERRORS as error:
        raise InputError(
            f"The trained models in {path.name} are missing or damaged. Train the profile again."
        ) from error


@lru_cache(maxsize=16)
def _load(path: Path, modified_ns: int, size: int) -> TrainedModels:
    with path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
        arrays = dict(archive)
    if (version := int(arrays["version"])) != FORMAT_VERSION:
        remedy = "Upgrade g2screen" if version > FORMAT_VERSION else "Train the profile again"
        raise InputError(
            f"The trained models in {path.name} have format {version}, and this g2screen reads "
            f"format {FORMAT_VERSION}. {remedy}."
        )
    learnt: dict[str, dict[str, np.ndarray]] = {}
    for key, value in arrays.items():
        method, _, name = key.rpartition(".")
        learnt.setdefault(method, {})[name] = value
    classifiers = {name: class_of(name)(**learnt[name]) for name in CLASSIFIERS if name in learnt}
    return TrainedModels(Scope(*map(tuple, arrays["scope"].tolist())), classifiers)
