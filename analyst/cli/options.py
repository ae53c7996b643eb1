"""The options that several commands share, and the session that they open."""

import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from common.runtime import terminal

if TYPE_CHECKING:
    from analyst.store.session import ArchiveSession


EVERY = click.Choice(["second", "minute", "hour", "day"])
channels_argument = click.argument("channels", nargs=-1, required=True)
stage_option = click.option(
    "--stage", type=click.Choice(["counts", "raw", "edited", "corrected"]), default="edited", show_default=True
)
as_of_option = click.option("--as-of", metavar="TIME", help="Under the edits, constants and fits of that time.")
earthquakes_option = click.option("--keep-earthquakes", is_flag=True, help="Leave in the steps that earthquakes made.")


def open_session() -> "ArchiveSession":
    from analyst.store.session import ArchiveSession

    opened = ArchiveSession(terminal.home(), terminal.warn)
    click.get_current_context().call_on_close(opened.database.close)
    return opened


def write_csv(text: Callable[[], Iterable[str]], output: Path | None) -> None:
    if output and output.suffix.lower() != ".csv":
        raise click.BadParameter("its name should end in .csv.", param_hint="--output")
    if output:
        from analyst.exports.formats import output_file, write_text

        with output_file(output) as draft:
            write_text(draft, text())
    else:
        sys.stdout.writelines(text())
