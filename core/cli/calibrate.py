"""`g2screen calibrate`: a profile from a lab's own long measurements."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from core.analysis import analyse
from core.calibration.emitters import MOST_EMITTERS, Emitter, measure_emitter
from core.calibration.lab import Calibration, calibrate
from core.calibration.saving import train_and_save
from core.cli.columns import aligned
from core.cli.options import progress_bar, settings_from, settings_options
from core.errors import InputError
from core.profile import Profile
from core.readers import group_files, read
from core.settings import SETTINGS, Settings
from core.storage.profiles import checked_name, profile_exists

_FILE_OPTIONS = tuple(
    name for name, each in SETTINGS.items() if each.reading or each.section == "Acquisition"
)
_NUMBERS = {
    "offset_ns": "Zero delay (ns)",
    "g2_zero": "g2(0)",
    "tau1_ns": "tau1 (ns)",
    "plateau": "Plateau",
    "emitter_count": "N",
    "background": "f_bg",
}


@click.command("calibrate")
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option("--name", required=True, help="The profile's name. One of that name is replaced.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option(
    "--label",
    "labels",
    type=(click.Path(path_type=Path), click.IntRange(0, MOST_EMITTERS)),
    multiple=True,
    metavar="FILE N",
    help="Overrule a file's label with its number of emitters, or leave it out with 0.",
)
@settings_options(*_FILE_OPTIONS)
def command(
    files: tuple[Path, ...],
    name: str,
    as_json: bool,
    labels: Sequence[tuple[Path, int]],
    **options: Any,
) -> None:
    """Make a profile from long measurements (files or folders), and train its classifiers."""
    settings = settings_from(options)
    try:
        name = checked_name(name)
    except InputError as error:
        raise click.UsageError(str(error)) from error
    groups, emitters = group_files(_listed(files)), []
    counts = {_labelled_group(path, groups): count for path, count in labels}
    with progress_bar() as progress:
        for done, group in enumerate(groups):
            progress("Fitting", done / len(groups))
            emitters.append(_emitter(group, settings).labelled(counts.get(group)))
    calibration = calibrate(emitters)
    # Printed before anything can fail, since the reasons say why no profile could be made.
    if not as_json or not calibration.single_backgrounds:
        click.echo(_text(calibration), err=as_json)
    verb = "Replaced" if profile_exists(name) else "Saved"
    with progress_bar() as progress:
        profile = train_and_save(calibration.profile(name), progress)
    if as_json:
        click.echo(json.dumps(_record(calibration, profile), allow_nan=False))
    click.echo(f'{verb} the profile. Use it with --profile "{name}".', err=True)


def _listed(paths: Sequence[Path]) -> list[Path]:
    files = []
    for path in paths:
        if path.is_dir():
            files += sorted(file for file in path.iterdir() if file.is_file())
        else:
            files.append(path)
    # A file given twice would count twice in the pools.
    return list({file.resolve(): file for file in files}.values())


def _labelled_group(path: Path, groups: Sequence[tuple[Path, ...]]) -> tuple[Path, ...]:
    """The measurement that has the file of this path, or else of this bare name."""
    found = [group for group in groups if path.resolve() in map(Path.resolve, group)]
    found = found or [group for group in groups if str(path) in (file.name for file in group)]
    if len(found) != 1:
        raise click.UsageError(f"--label {path} fits {len(found)} of the files. Give one's path.")
    return found[0]


def _emitter(group: Sequence[Path], settings: Settings) -> Emitter:
    try:
        measurement = read(group if len(group) > 1 else group[0], settings)  # finds its companions
        return measure_emitter(str(group[0]), analyse(measurement, settings))
    except InputError as error:
        return Emitter(str(group[0]), str(error))


def _text(calibration: Calibration) -> str:
    rows = [["File", *_NUMBERS.values(), "Excluded"]]
    for emitter in calibration.emitters:
        numbers = (getattr(emitter, field) for field in _NUMBERS)
        texts = ("-" if number is None else f"{round(number, 3):g}" for number in numbers)
        rows.append([Path(emitter.name).name, *texts, emitter.excluded or ""])
    findings = aligned([[f"{label}:", value] for label, value in calibration.findings.items()])
    return "\n\n".join([aligned(rows), findings, *calibration.warnings])


def _record(calibration: Calibration, profile: Profile) -> dict[str, Any]:
    fields = asdict(profile)
    del fields["models_file"], fields["settings"]
    files = [
        {"file": e.name, **{field: getattr(e, field) for field in _NUMBERS}, "excluded": e.excluded}
        for e in calibration.emitters
    ]
    return {**fields, "files": files, "warnings": calibration.warnings}
