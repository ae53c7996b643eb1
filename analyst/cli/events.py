"""`ape events` and its subcommands."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from analyst.cli.options import open_session, write_csv
from common.runtime import terminal

if TYPE_CHECKING:
    from analyst.store.waveforms import RecordSamples

_FORMATS = {".mseed": "miniseed", ".miniseed": "miniseed", ".ms": "miniseed", ".win": "win", ".cnt": "win"}
_FILE = click.Path(path_type=Path, dir_okay=False)

stage_option = click.option("--stage", type=click.Choice(["counts", "raw"]), default="raw", show_default=True)


def _choosing(command: Callable[..., None]) -> Callable[..., None]:
    command = click.argument("channels", nargs=-1)(terminal.start_option(terminal.end_option(command)))
    return click.argument("id", type=click.IntRange(min=1))(command)


def _event(id: int, channels: Sequence[str], start: str | None, end: str | None) -> "RecordSamples":
    from analyst.store.waveforms import read_record
    from common.times import span_between

    with open_session().reading() as products:
        return read_record(products, id, channels, span_between(start, end, products.network.zone))


@click.group(invoke_without_command=True)
@terminal.start_option
@terminal.end_option
@terminal.json_option
def events(start: str | None, end: str | None, as_json: bool) -> None:
    """List triggered records; dump, plot or export one."""
    if terminal.has_subcommand():
        return
    from analyst.records import at_acquirer, listed
    from common.times import span_between

    opened = open_session()
    offered = at_acquirer(opened.home, terminal.warn)
    with opened.reading() as products:
        rows = listed(products.connection, products.network, span_between(start, end, products.network.zone), offered)
    columns = ["id", "trigger", "start", "end", "open", "taken", "channels"]
    terminal.show(rows, columns, as_json=as_json, empty="No events.")


@events.command()
@_choosing
@stage_option
@click.option("-o", "--output", type=_FILE, help="A .csv file to write.")
def dump(stage: str, output: Path | None, **choice: Any) -> None:
    """Print a record as CSV, at its full rate. CHANNELS may be stations, groups, or patterns such as '*.U'."""
    from analyst.exports.records import csv_text

    write_csv(lambda: csv_text(_event(**choice), counts=stage == "counts"), output)


@events.command()
@_choosing
@stage_option
@click.option("-o", "--output", type=_FILE, required=True, help="PNG, SVG or PDF.")
def plot(stage: str, output: Path, **choice: Any) -> None:
    """Draw a record's traces."""
    from analyst.plots import record

    record.save(_event(**choice), output, counts=stage == "counts")


@events.command()
@_choosing
@click.option("-o", "--output", type=_FILE, required=True, help="A .mseed or .win file to write.")
def export(output: Path, **choice: Any) -> None:
    """Write a record's counts as miniSEED or WIN."""
    from analyst.exports.formats import output_file
    from analyst.exports.records import miniseed, win_file

    if not (kind := _FORMATS.get(output.suffix.lower())):
        raise click.BadParameter("its name should end in .mseed or .win.", param_hint="--output")
    event = _event(**choice)
    warn = terminal.warn
    with output_file(output) as draft:
        draft.write_bytes(win_file(event, warn) if kind == "win" else miniseed(event.network, event.waveforms, warn))


COMMANDS = [events]
