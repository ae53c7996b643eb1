"""The analyst's commands."""

import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from common import terminal

if TYPE_CHECKING:
    from analyst.archive import Desk

_REPLAY_TRANSFER = 20  # seconds

EVERY = click.Choice(["second", "minute", "hour", "day"])
channels_argument = click.argument("channels", nargs=-1, required=True)
stage_option = click.option(
    "--stage", type=click.Choice(["counts", "raw", "edited", "corrected"]), default="edited", show_default=True
)
as_of_option = click.option("--as-of", metavar="TIME", help="Under the edits, constants and fits of that time.")
earthquakes_option = click.option("--keep-earthquakes", is_flag=True, help="Leave in the steps that earthquakes made.")


def desk() -> "Desk":
    from analyst.archive import Desk

    opened = Desk(terminal.home(), terminal.warn)
    click.get_current_context().call_on_close(opened.database.close)
    return opened


def write_csv(text: Callable[[], Iterable[str]], output: Path | None) -> None:
    """The file is touched only once `text` has returned."""
    if output and output.suffix.lower() != ".csv":
        raise click.BadParameter("its name should end in .csv.", param_hint="--output")
    parts = text()
    if output:
        with output.open("w", encoding="utf-8") as file:
            file.writelines(parts)
    else:
        sys.stdout.writelines(parts)


@click.command()
@terminal.child_option
def analyst(child: str | None) -> None:
    """Run the analyst: keep the archive and give out the constants."""
    from analyst.service import FOLLOW, Analyst
    from common import service

    home = terminal.home()
    mode = home.settings.analyst.transfer or ("follow" if child else "weekly")
    period = _REPLAY_TRANSFER if child == "replay" else FOLLOW if mode == "follow" else None
    manner = {"weekly": mode == "weekly", "replay": child == "replay"}
    service.run(home, "analyst", lambda life: Analyst(life, period, **manner), child=bool(child))


@click.command()
@channels_argument
@click.option("--every", type=EVERY, default="hour", show_default=True)
@stage_option
@terminal.start_option
@terminal.end_option
@as_of_option
@earthquakes_option
@click.option("--flags", is_flag=True, help="Add a column of flags for each channel.")
@click.option("-o", "--output", type=click.Path(path_type=Path, dir_okay=False), help="A .csv file to write.")
def dump(channels: Sequence[str], flags: bool, output: Path | None, **choice: Any) -> None:
    """Print values as CSV."""
    from analyst.dump import csv_text
    from analyst.table import ONLY_IN_RECORDS

    def text() -> Iterable[str]:
        table = desk().table(channels, **choice)
        if not len(table.times):
            hint = f" {ONLY_IN_RECORDS}" if table.every == "second" else ""
            terminal.warn(f"there is no {table.every} value of {', '.join(channels)} in that span.{hint}")
        return csv_text(table, flags=flags)

    write_csv(text, output)


@click.command()
@terminal.json_option
def imports(as_json: bool) -> None:
    """List what `replay` and `ingest` have brought in."""
    from analyst.imports import listed

    with desk().reading() as products:
        rows = listed(products.connection, products.network)
    terminal.show(rows, ["id", "made", "first", "last", "state", "files"], as_json=as_json, empty="No imports.")


COMMANDS = [analyst, dump, imports]
