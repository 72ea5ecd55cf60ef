"""`g2screen classify`: the verdicts on files."""

import json
from collections.abc import Iterator
from typing import Any

import click

from core.analysis import analyse
from core.analysis.record import as_record
from core.cli.options import progress_bar, settings_from, settings_options
from core.errors import InputError
from core.readers import read
from core.results import Analysis
from core.storage.profiles import load_profile


@click.command()
@click.argument("files", nargs=-1, required=True)
@click.option("--json", "as_json", is_flag=True, help="One line of JSON for each file.")
@settings_options()
def command(files: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Say whether each file shows a single emitter."""
    settings = settings_from(options)
    try:
        load_profile(settings.profile)
    except InputError as error:
        raise click.BadParameter(str(error), param_hint="--profile") from error
    failed = False
    for file in files:
        try:
            with progress_bar() as progress:
                analysis = analyse(read(file, settings, progress), settings, progress)
        except InputError as error:
            failed = True
            click.echo(f"{file}: {error}", err=True)
            if as_json:
                click.echo(json.dumps({"file": file, "error": str(error)}))
            continue
        if as_json:
            click.echo(json.dumps({"file": file, **as_record(analysis)}, allow_nan=False))
        else:
            click.echo("\n  ".join((f"{file}: {_headline(analysis)}", *_details(analysis))))
    if failed:
        raise SystemExit(1)


def _headline(analysis: Analysis) -> str:
    final = analysis.final
    words = final.verdict.replace("_", " ")
    if final.p_single is not None:
        words += f", P(single) {min(max(final.p_single, 0.001), 0.999):.1%}"
    if final.time_needed_s is not None:
        words += f", about {float(f'{final.time_needed_s:.2g}'):g} s more"
    elif final.time_needed_ratio is not None:
        words += f", about {float(f'{final.time_needed_ratio:.2g}'):g} times as long again"
    elif analysis.decided_at_s is not None and len(analysis.steps) > 1:
        words += f", first decided after {analysis.decided_at_s:g} s of {final.time_s:g} s"
    return words


def _details(analysis: Analysis) -> Iterator[str]:
    final = analysis.final
    facts = [f"g2(0) = {final.g2_zero:.3f}"]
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
    if any(method.verdict for method in final.methods.values()):
        yield ", ".join(f"{name} {m.verdict or 'n/a'}" for name, m in final.methods.items())
    for reason in dict.fromkeys(m.reason for m in final.methods.values() if not m.verdict):
        names = ", ".join(name for name, m in final.methods.items() if m.reason == reason)
        yield f"{names}: no verdict. {reason}"
    yield from (f"assumed: {assumption}" for assumption in analysis.assumptions)
    yield from (f"warning: {warning}" for warning in analysis.warnings)
