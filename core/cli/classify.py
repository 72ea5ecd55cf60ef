"""`g2screen classify`: the verdicts on files."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain, count
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from core.analysis.record import as_record
from core.cli.options import progress_bar, settings_from, settings_options
from core.cli.spreading import for_each_file
from core.errors import InputError
from core.figures.paragraph import methods_paragraph
from core.figures.plots import FORMATS, Plot
from core.readers import read
from core.results import Analysis
from core.screening.classes import class_of, name_of, towards_doubt
from core.screening.needs import can_vouch, settling_fields, wanted_inputs
from core.screening.parameters import describe
from core.settings import SETTINGS, Settings
from core.storage.atomic import atomic_write
from core.storage.profiles import checked_name, load_profile, save_learnt
from core.support.progress import Progress

if TYPE_CHECKING:
    from core.analysis.campaign import History

_ACTIONS = {
    "measure": "keep measuring",
    "accept": "accept it",
    "leave": "try another spot",
    "check": "more time will not settle it",
}
_MOST_PARAMETERS = 4  # --json has them all


class _Printed(NamedTuple):
    """A file's result as it may be printed, which is light to send between processes."""

    record: dict[str, Any]
    text: str
    figures: tuple[tuple[str, bytes], ...] = ()  # each format with its content


@click.command()
@click.argument("files", nargs=-1, required=True)
@click.option("--json", "as_json", is_flag=True, help="One line of JSON for each file.")
@click.option("--campaign", is_flag=True, help="Let each file learn from those before it.")
@click.option("--save-profile", metavar="NAME", help="Store what --campaign has learnt.")
@click.option(
    "--figure",
    "formats",
    multiple=True,
    type=click.Choice(FORMATS, case_sensitive=False),
    help="Save each curve for a paper, as NAME-g2.pdf and so on. May be repeated.",
)
@click.option(
    "--figure-dir",
    type=click.Path(file_okay=False, path_type=Path),
    help="Where figures go, instead of the current folder.",
)
@click.option("--methods", is_flag=True, help="Add a paragraph for a paper's methods.")
@settings_options()
def command(
    files: tuple[str, ...],
    as_json: bool,
    campaign: bool,
    save_profile: str | None,
    formats: tuple[str, ...],
    figure_dir: Path | None,
    methods: bool,
    **options: Any,
) -> None:
    """Say whether each file shows a single emitter."""
    settings = settings_from(options)
    with _blaming("--profile"):
        load_profile(settings.profile)
    if save_profile is not None:
        with _blaming("--save-profile"):
            if not campaign:
                raise InputError("Only a campaign learns. Add --campaign.")
            save_profile = checked_name(save_profile)

    if figure_dir and not formats:
        raise click.UsageError("--figure-dir needs a format. Add --figure pdf, svg or png.")

    work = partial(_classify, formats=formats, methods=methods)
    results = (
        _as_campaign(work, files, settings, save_profile)
        if campaign
        else for_each_file(work, files, settings)
    )
    failed = False
    for (record, text, figures), stem in zip(results, _figure_stems(files), strict=True):
        for kind, content in figures:
            with atomic_write(path := (figure_dir or Path()) / f"{stem}-g2.{kind}") as stream:
                stream.write(content)
            record.setdefault("figures", []).append(str(path))
            text += f"\n  figure: {path}"
        failed |= "error" in record
        if "error" in record or not as_json:
            click.echo(text, err="error" in record)
        if as_json:
            click.echo(json.dumps(record, allow_nan=False))
    if failed:
        raise SystemExit(1)


def _figure_stems(files: Sequence[str]) -> Iterator[str]:
    """Files of one name in different folders must not share a figure."""
    taken: set[str] = set()
    for file in files:
        stem = Path(file).stem
        names = chain([stem], (f"{stem}-{number}" for number in count(2)))
        name = next(name for name in names if name.casefold() not in taken)
        taken.add(name.casefold())
        yield name


@contextmanager
def _blaming(flag: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise click.BadParameter(str(error), param_hint=flag) from error


def _as_campaign(
    work: Callable[..., _Printed], files: Sequence[str], settings: Settings, save_as: str | None
) -> Iterator[_Printed]:
    from core.analysis.campaign import History

    history = History(settings)
    for file in files:
        with progress_bar() as progress:
            printed = work(file, settings, progress, history)
        yield printed
    if save_as:
        save_learnt(history.knowledge().profile, save_as)
        click.echo(f"Saved the profile {save_as!r}. Use it with --profile.", err=True)


def _classify(
    file: str,
    settings: Settings,
    progress: Progress,
    history: "History | None" = None,
    *,
    formats: Sequence[str] = (),
    methods: bool = False,
) -> _Printed:
    try:
        measurement = read(file, settings, progress)
        # A second of imports, which --help and a mistyped name need not await.
        from core.analysis.pipeline import analyse_spot

        known = history.knowledge() if history else None
        analysis, outcome = analyse_spot(measurement, settings, known, progress)
    except InputError as error:
        return _Printed({"file": file, "error": str(error)}, f"{file}: {error}")
    if history and not analysis.final.withheld:
        history.add(outcome())
    record = {"file": file, **as_record(analysis)}
    lines = [f"{file}: {_headline(analysis)}", *_details(analysis)]
    if methods:
        record["methods_paragraph"] = methods_paragraph(analysis)
        lines.append(f"methods: {record['methods_paragraph']}")
    return _Printed(record, "\n  ".join(lines), _figures(analysis, formats) if formats else ())


def _figures(analysis: Analysis, formats: Sequence[str]) -> tuple[tuple[str, bytes], ...]:
    from core.figures.drawing import figure_bytes

    plots = [Plot.of(analysis)]
    return tuple((kind, figure_bytes(plots, kind)) for kind in dict.fromkeys(formats))


def _headline(analysis: Analysis) -> str:
    final, chance = analysis.final, analysis.final.p_single_overall
    if final.withheld:
        return f"no verdict, check the {', '.join(wanted_inputs(final) or ['settings'])}"
    words = name_of(class_of(final), chance).lower()
    if chance is not None:
        words += f", P(single) {towards_doubt(chance):.1%}"
    if final.time_needed_s is not None:
        words += f", about {float(f'{final.time_needed_s:.2g}'):g} s more"
    elif final.time_needed_ratio is not None:
        words += f", about {float(f'{final.time_needed_ratio:.2g}'):g} times as long again"
    elif final.confirmed and analysis.confirmed_at_s is not None and len(analysis.steps) > 1:
        words += f", first confirmed after {analysis.confirmed_at_s:g} s of {final.time_s:g} s"
    return words


def _details(analysis: Analysis) -> Iterator[str]:
    final = analysis.final
    if final.withheld:
        yield final.reason
    else:
        yield f"next: {_ACTIONS[final.action]}. {final.reason}".rstrip()
        if wanted := wanted_inputs(final):
            yield f"needs: {', '.join(wanted)}{_flags(analysis)}"
        yield from _numbers(analysis)
    yield from (f"assumed: {assumption}" for assumption in analysis.assumptions)
    yield from (f"warning: {warning}" for warning in analysis.warnings)


def _flags(analysis: Analysis) -> str:
    """The options that would meet the last step's needs."""
    flags = " ".join(SETTINGS[name].flag for name in settling_fields(analysis))
    ways = [flags, "--slow-bunching none if you can vouch for it" * can_vouch(analysis)]
    return f" (give {', or '.join(filter(None, ways))})" if any(ways) else ""


def _numbers(analysis: Analysis) -> Iterator[str]:
    final = analysis.final
    facts = ["g2(0) unknown" if final.g2_zero is None else f"g2(0) = {final.g2_zero:.3f}"]
    if interval := final.g2_zero_interval:
        facts[0] += f" (95%: {interval[0]:.3f} to {interval[1]:.3f})"
    if analysis.offset_ns is not None:
        facts.append(f"zero delay {analysis.offset_ns:.2f} ns")
    if final.tau1_ns is not None:
        facts.append(f"tau1 {final.tau1_ns:.3g} ns")
    yield ", ".join((*facts, f"normalised by {analysis.normalisation.replace('_', ' ')}"))
    for corrected in analysis.corrections:
        low, high = corrected.interval
        value = f"{corrected.g2_zero:.3f} (95%: {low:.3f} to {high:.3f})"
        yield f"without {corrected.corrected_for}: {value}"
    if analysis.model:
        fitted = [" ".join(describe(*each)) for each in analysis.parameters.items()]
        yield ", ".join((f"shape: {analysis.model.replace('_', ' ')}", *fitted[:_MOST_PARAMETERS]))
    if any(method.verdict for method in final.methods.values()):
        yield ", ".join(f"{name} {m.verdict or 'n/a'}" for name, m in final.methods.items())
    for reason in dict.fromkeys(m.reason for m in final.methods.values() if not m.verdict):
        names = ", ".join(name for name, m in final.methods.items() if m.reason == reason)
        yield f"{names}: no verdict. {reason}"
