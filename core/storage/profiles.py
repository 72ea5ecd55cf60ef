"""The shipped profiles, and a lab's own: one JSON file and one file of plain arrays for each."""

import hashlib
import json
import math
import secrets
import unicodedata
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from core.errors import InputError
from core.profile import GENERAL, LEARNT_CELLS, SET_UP_FIELDS, Learnt, Profile
from core.settings import Settings
from core.simulation.population import MULTI_BACKGROUNDS, SINGLE_BACKGROUNDS
from core.storage.atomic import atomic_write
from core.storage.home import data_home

FORMAT_VERSION = 1
MAX_NAME_LENGTH = 60
_DEFAULT_FILE = "default.txt"

PAPER_SECONDS_PER_ITERATION = 0.26  # for the reference emitter of Nguyen et al.
# Its lifetimes span the paper's simulated and measured emitters, which the general models cover.
PAPER = replace(
    GENERAL,
    name="paper",
    tau1_range_ns=(0.5, 10.0),
    single_backgrounds=SINGLE_BACKGROUNDS,
    multi_backgrounds=MULTI_BACKGROUNDS,
    seconds_per_iteration=PAPER_SECONDS_PER_ITERATION,
)
SHIPPED = {profile.name: profile for profile in (GENERAL, PAPER)}


def profile_names() -> list[str]:
    """The shipped profiles, then the lab's own. A damaged file is not listed."""
    names = []
    for path in _folder().glob("*.json"):
        with suppress(OSError, ValueError, KeyError, TypeError):
            names.append(str(json.loads(path.read_bytes())["name"]))
    return [*SHIPPED, *sorted(names, key=str.casefold)]


def load_profile(name: str) -> Profile:
    """The profile of this name, in any letter case. A retrained one differs in `models_file`."""
    if shipped := SHIPPED.get(_folded(name)):
        return shipped
    record = _record(name)
    if record is None:
        raise InputError(
            f"There is no profile called {name!r}. Choose one of {', '.join(profile_names())}, "
            "or make it with g2screen calibrate."
        )
    try:
        models_file = _folder() / Path(record["models_file"]).name
        profile = replace(profile_from(record), models_file=models_file)
    except (ValueError, KeyError, TypeError) as error:
        raise _damaged(name) from error
    if not models_file.is_file():
        raise _damaged(name)
    return profile


def checked_name(name: str) -> str:
    """`name` as it will be stored, if a profile can be saved under it."""
    name = " ".join(name.split())
    if not 0 < len(name) <= MAX_NAME_LENGTH or not name.isprintable():
        raise InputError(f"Give the profile a name of 1 to {MAX_NAME_LENGTH} printable characters.")
    if _folded(name) in SHIPPED:
        raise InputError(f"The profile {name!r} comes with g2screen. Choose another name.")
    with suppress(_DamagedError):
        _record(name)  # refuses to replace what a newer release wrote
    return name


def profile_exists(name: str) -> bool:
    return _folded(name) in SHIPPED or _path(name).exists()


def save_profile(profile: Profile, train: Callable[[Profile, Path], None]) -> Profile:
    """Store `profile` with the models that `train` writes to the path it is given.

    Until the training has ended, a profile of the same name stays as it was. Its settings stay
    afterwards too, unless the new one has some.
    """
    name = checked_name(profile.name)
    path = _path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    models_file = path.with_name(f"{path.stem}-{secrets.token_hex(4)}.npz")
    profile = replace(profile, name=name, models_file=models_file)
    # An analysis that is under way may still have to open the models that are being replaced.
    in_use = {models_file}
    with suppress(InputError):
        before = load_profile(name)
        in_use.add(before.models_file or models_file)
        profile = replace(profile, settings=profile.settings or before.settings)
    try:
        train(profile, models_file)
        _write(path, {"format": FORMAT_VERSION, **asdict(profile), "models_file": models_file.name})
    except BaseException:
        models_file.unlink(missing_ok=True)
        raise
    _remove_models(path, keep=in_use)
    return profile


def save_learnt(profile: Profile, name: str) -> Profile:
    """Store what a campaign has learnt, with the classifiers of the profile that it began from."""
    if profile.learnt is None:
        raise InputError("Nothing has been learnt yet. Measure a few spots first.")
    return save_copy(profile, name)


def save_copy(profile: Profile, name: str) -> Profile:
    """Store a trained profile under this name, with a copy of its classifiers."""
    if profile.models_file is None:
        raise InputError(f"The profile {profile.name!r} has no classifiers. Train it first.")
    models = profile.models_file.read_bytes()

    def copy_models(_: Profile, path: Path) -> None:
        with atomic_write(path) as stream:
            stream.write(models)

    return save_profile(replace(profile, name=name), copy_models)


def held_settings(values: Mapping[str, Any]) -> tuple[tuple[str, Any], ...]:
    """Those of these settings that a profile holds, checked, and without the usual values."""
    given = Settings(**{name: values[name] for name in SET_UP_FIELDS if name in values})
    held = ((name, getattr(given, name)) for name in SET_UP_FIELDS)
    return tuple((name, value) for name, value in held if value != getattr(Settings(), name))


def set_profile_settings(name: str, values: Mapping[str, Any]) -> None:
    """Replace the settings that one of the lab's profiles holds."""
    name = load_profile(checked_name(name)).name
    _write(_path(name), (_record(name) or {}) | {"settings": held_settings(values)})


def default_profile() -> str:
    """The name of the profile that new measurements start with."""
    with suppress(OSError, ValueError):
        if profile_exists(name := (_folder() / _DEFAULT_FILE).read_text(encoding="utf-8")):
            return name
    return GENERAL.name


def set_default_profile(name: str) -> None:
    name = load_profile(name).name
    _folder().mkdir(parents=True, exist_ok=True)
    with atomic_write(_folder() / _DEFAULT_FILE) as stream:
        stream.write(name.encode())


def delete_profile(name: str) -> None:
    path = _path(checked_name(name))
    if path == _path(default_profile()):  # or a later profile of this name would be the default
        (_folder() / _DEFAULT_FILE).unlink(missing_ok=True)
    path.unlink(missing_ok=True)
    _remove_models(path, keep=set())


def profile_from(record: dict[str, Any]) -> Profile:
    """The profile, without its models, whose fields have been through JSON."""

    def number(value: Any, low: float, high: float = math.inf) -> float:
        if not low <= float(value) < high:
            raise ValueError(f"{value} is out of range")
        return float(value)

    def span(field: str) -> tuple[float, float]:
        low, high = record[field]
        return number(low, 1e-6), number(high, low)

    def learnt(fields: dict[str, Any]) -> Learnt:
        shares = {name: tuple(number(p, 0, 1.01) for p in fields[name]) for name in LEARNT_CELLS}
        if {name: len(values) for name, values in shares.items()} != LEARNT_CELLS:
            raise ValueError("a learnt distribution has other cells")
        return Learnt(
            spots=int(number(fields["spots"], 1)),
            offset_ns=number(fields["offset_ns"], -1e15),
            offset_sd_ns=number(fields["offset_sd_ns"], 1e-12),
            p_offset=number(fields["p_offset"], 0, 1),
            set_ups=tuple((str(name), number(p, 1e-300)) for name, p in fields["set_ups"]),
            **shares,
        )

    offset_ns, seconds = record["offset_ns"], record["seconds_per_iteration"]
    return Profile(
        name=str(record["name"]),
        tau1_range_ns=span("tau1_range_ns"),
        plateau_range=span("plateau_range"),
        single_backgrounds=tuple(number(value, 0, 1) for value in record["single_backgrounds"]),
        multi_backgrounds=tuple(number(value, 0, 1) for value in record["multi_backgrounds"]),
        offset_ns=None if offset_ns is None else number(offset_ns, -1e15),
        seconds_per_iteration=None if seconds is None else number(seconds, 1e-12),
        learnt=learnt(record["learnt"]) if record.get("learnt") else None,
        settings=held_settings(dict(record.get("settings", ()))),
    )


class _DamagedError(InputError):
    pass


def _damaged(name: str) -> InputError:
    return _DamagedError(
        f"The profile {name!r} is damaged ({_path(name)}). Calibrate again under the same name."
    )


def _folder() -> Path:
    return data_home() / "profiles"


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", " ".join(name.split())).casefold()


def _path(name: str) -> Path:
    # A digest, because "CON", "a/b" and "532 nm: setup?" are good names and bad file names.
    digest = hashlib.sha256(_folded(name).encode(errors="replace")).hexdigest()
    return _folder() / f"{digest[:16]}.json"


def _record(name: str) -> dict[str, Any] | None:
    try:
        record: dict[str, Any] = json.loads(_path(name).read_bytes())
        newer = record["format"] > FORMAT_VERSION
    except FileNotFoundError:
        return None
    except (ValueError, KeyError, TypeError) as error:
        raise _damaged(name) from error
    if newer:
        raise InputError(f"The profile {name!r} was saved by a newer g2screen. Upgrade to use it.")
    return record


def _write(path: Path, record: dict[str, Any]) -> None:
    with atomic_write(path) as stream:
        stream.write(json.dumps(record, indent=1, allow_nan=False).encode())


def _remove_models(path: Path, keep: set[Path]) -> None:
    for models_file in set(path.parent.glob(f"{path.stem}-*.npz")) - keep:
        with suppress(OSError):  # Windows keeps a file that is open; the next save removes it
            models_file.unlink()
