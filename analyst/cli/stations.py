"""The commands about stations: their faults, and orders to them."""

from typing import Any

import click

from analyst.cli.options import open_session, stage_option
from analyst.cli.plot import FILE, given, language_option, weekly_sheet
from common.runtime import terminal

_ENDINGS = {
    "failed": "the station refused it",
    "undelivered": "it was not delivered, and will not be",
    "unanswered": "the station took it, but did not answer",
}


@click.command()
@click.option("--month", metavar="YYYY-MM", help="Default: the latest with data.")
@click.option("--hours", is_flag=True, help="List each faulty hour instead of their sums.")
@terminal.json_option
@click.option("--week", is_flag=True, help="Draw the routine sheet of all groups instead.")
@click.option("-o", "--output", type=FILE, help="With --week: a PDF, PNG or SVG file. Default: week-DATE.pdf.")
@click.option("--end", metavar="TIME", help="With --week: where it ends. Default: at the newest value.")
@stage_option
@language_option
def report(month: str | None, hours: bool, as_json: bool, week: bool, **sheet: Any) -> None:
    """Count a month's faulty hours at each station, or draw the weekly sheet."""
    if week and (month or hours or as_json):
        raise click.UsageError("--month, --hours and --json are for the monthly report. Leave them out, or --week.")
    if week:
        weekly_sheet(**sheet)
        return
    if typed := given(sheet):
        raise click.UsageError(f"--{next(iter(typed))} is for the weekly sheet. Add --week.")
    from analyst import health

    with open_session().reading() as products:
        rows = (health.faulty_hours if hours else health.monthly)(products, health.month_of(products, month))
    terminal.show(rows, list(rows[0]) if rows else [], as_json=as_json, empty="Nothing to report for that month.")


@click.command()
@click.argument("station")
@click.argument("words", nargs=-1, required=True, metavar="COMMAND")
@terminal.author_option
def command(station: str, words: tuple[str, ...], author: str | None) -> None:
    """Send a station a command, such as open-valve."""
    import time
    import uuid

    from analyst.store.decisions import operator
    from common.errors import ApeError
    from common.wire.requests import connect

    text = " ".join(words)
    if len(text) > 200:
        raise ApeError("a command has at most 200 characters.")
    order = {"key": uuid.uuid4().hex, "station": station, "command": text, "author": author or operator()}
    with connect(terminal.home(), "acquirer", patience=5) as acquirer:
        while (reply := acquirer.ask("command", **order))["state"] in ("waiting", "sent"):
            time.sleep(0.1)
    if reply["state"] != "done":
        raise ApeError(f'"{text}" to {station}: {_ENDINGS[reply["state"]]}: {reply["detail"]}.')
    terminal.tell(f'{station} has done "{text}".')


@click.command()
@terminal.json_option
def commands(as_json: bool) -> None:
    """List the commands that were sent to stations."""
    from sqlalchemy import select

    from common.store.tables import commands
    from common.times import iso

    with open_session().reading() as products:
        logged = products.connection.execute(select(commands).order_by(commands.c.made))
        rows = [row._asdict() | {"made": iso(row.made, products.network.zone)} for row in logged]
    terminal.show(rows, ["made", "station", "command", "author", "state", "detail"], as_json=as_json, empty="None.")


COMMANDS = [report, command, commands]
