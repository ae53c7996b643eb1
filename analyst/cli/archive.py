"""`ape analyst`, `ape dump`, `ape weeks` and `ape imports`."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from analyst.cli.options import EVERY, as_of_option, channels_argument, earthquakes_option, open_session, stage_option
from common.runtime import terminal

if TYPE_CHECKING:
    pass

_REPLAY_TRANSFER = 20  # seconds


@click.command()
@terminal.child_option
def analyst(child: str | None) -> None:
    """Run the analyst: keep the archive and give out the constants."""
    from analyst.service import FOLLOW, Analyst
    from common.runtime import service

    home = terminal.home()
    mode = home.settings.analyst.transfer or ("follow" if child else "weekly")
    period = _REPLAY_TRANSFER if child == "replay" else FOLLOW if mode == "follow" else None
    manner = {"weekly": mode == "weekly", "replay": child == "replay"}
    service.run(home, "analyst", lambda context: Analyst(context, period, **manner), child=bool(child))


@click.command()
@channels_argument
@click.option("--every", type=EVERY, default="hour", show_default=True)
@stage_option
@terminal.start_option
@terminal.end_option
@as_of_option
@earthquakes_option
@click.option("--flags", is_flag=True, help="Add a column of flags for each channel.")
@click.option(
    "--bundle", is_flag=True, help="With a README, positions, epochs, edits and fits; -o is a folder or .zip."
)
@click.option("-o", "--output", type=click.Path(path_type=Path), help=".csv, .csv.gz, .parquet, .nc, .mseed or .tsf.")
def dump(channels: Sequence[str], flags: bool, bundle: bool, output: Path | None, **choice: Any) -> None:
    """Print values as CSV, or write them as Parquet, netCDF, miniSEED or TSoft."""
    from analyst.exports import formats
    from analyst.exports.dump import read_dump
    from analyst.exports.formats.csv import csv_text
    from analyst.store.values import ONLY_IN_RECORDS

    if bundle:
        from analyst.exports import bundle as bundles

        if not output:
            raise click.UsageError("--bundle needs -o, with a new folder or a .zip file.")
        bundles.data_suffix(output)  # a wrong name is refused before anything is read
    elif output:
        formats.suffix(output)
    with read_dump(open_session(), channels, **choice) as (products, made):
        if not len(made.table.times):
            late = "What the acquirer has comes with `ape transfer`."
            hint = ONLY_IN_RECORDS if made.table.every == "second" else late
            terminal.warn(f"there is no {made.table.every} value of {', '.join(channels)} in that span. {hint}")
        if bundle and output:
            bundles.write(products, made, output, terminal.warn)
            return
    if output:
        formats.write(made, output, flags=flags, warn=terminal.warn)
    else:
        sys.stdout.writelines(csv_text(made.table, flags=flags))


@click.command()
@click.argument("folder", metavar="[DIR]", required=False, type=click.Path(path_type=Path, file_okay=False))
@terminal.start_option
@terminal.end_option
@terminal.json_option
def weeks(folder: Path | None, start: str | None, end: str | None, as_json: bool) -> None:
    """Keep a file of minute values, raw and edited, for each week that is over."""
    from analyst.exports.weeks import update
    from common.times import span_between

    opened = open_session()
    named = opened.home.settings.analyst.weeks
    if not (folder := folder or (opened.home.path / named if named else None)):
        raise click.UsageError("Give a folder, or name one as `weeks` under [analyst] in ape.toml.")
    with opened.reading() as products:
        span = span_between(start, end, products.network.zone)
    with terminal.progress("Writing weeks") as report:
        rows = update(opened.database, opened.home, folder.absolute(), span, report)
    terminal.show(rows, ["file", "start", "end", "state"], as_json=as_json, empty="No week with values is over.")


@click.command()
@terminal.json_option
def imports(as_json: bool) -> None:
    """List what `replay` and `ingest` have brought in."""
    from analyst.imports import listed

    with open_session().reading() as products:
        rows = listed(products.connection, products.network)
    terminal.show(rows, ["id", "made", "start", "end", "state", "files"], as_json=as_json, empty="No imports.")


COMMANDS = [analyst, dump, imports, weeks]
