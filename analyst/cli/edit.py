"""`ape edit`."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from analyst.cli.options import ID, author_option, open_session, span_of
from common.runtime import terminal

if TYPE_CHECKING:
    from analyst.store.edit_log import EditLog, LoggedEdit
    from common.wire.frames import Body

_COLUMNS = ["id", "channel", "kind", "every", "start", "end", "count", "amount", "state", "author", "reason"]
_CAUSE = click.Choice(["instrument", "earthquake"])
_names = click.argument("names", nargs=-1, metavar="[CHANNEL|GROUP|STATION]...")
_ids = click.argument("ids", nargs=-1, required=True, type=ID)
_EVERY = click.Choice(["minute", "hour", "day"])
_every = click.option("--every", type=_EVERY, help="Default: the finest that the channel has.")
_reason = click.option("--reason", default="", help="Why, for the log.")


@click.group()
def edit() -> None:
    """Take out jumps and fill gaps, by hand or by rule."""


@edit.command()
@click.argument("channel")
@click.option("--start", metavar="TIME", required=True, help="The last good sample before the jump.")
@click.option("--end", metavar="TIME", required=True, help="The first good sample after it.")
@click.option("--amount", type=float, help="The jump, in the channel's unit. Default: estimated.")
@_every
@click.option("--before", type=click.IntRange(min=10), help="Values to forecast from. Default: 300.")
@click.option("--cause", type=_CAUSE, default="instrument", help="An earthquake's step can be kept in dumps.")
@_reason
@author_option
@terminal.json_option
def offset(**options: Any) -> None:
    """Take a jump off everything after it."""
    _make("offset", **options)


@edit.command()
@click.argument("channel")
@click.option("--start", metavar="TIME", required=True, help="The first invalid sample.")
@click.option("--end", metavar="TIME", required=True, help="The last invalid sample.")
@click.option("--fill/--no-fill", default=True, help="Fill it, if it is short enough.")
@_every
@click.option("--before", type=click.IntRange(min=5), help="Values before it to fit. Default: 100 minutes, else 10.")
@click.option("--after", type=click.IntRange(min=0), help="Values after it to fit. Default: 100 minutes, else 5.")
@_reason
@author_option
@terminal.json_option
def gap(**options: Any) -> None:
    """Declare a span invalid, and fill it."""
    (row,) = _make("gap", **options)
    if options["fill"] and row["kind"] == "unfilled":
        coarser = {"minute": " Its hourly values may be filled, with `--every hour`.", "hour": " Try `--every day`."}
        terminal.warn(f"it is too long to fill, or too few values lie beside it.{coarser.get(row['every'], '')}")


def _make(kind: Any, start: str, end: str, author: str, as_json: bool, **options: Any) -> list["Body"]:
    from analyst.editing import actions
    from analyst.editing.draft import EditDraft
    from common.times import parse_time

    with open_session().writing() as products:
        zone = products.network.zone
        draft = EditDraft(kind=kind, start=parse_time(start, zone), end=parse_time(end, zone), **options)
        rows = actions.rows(products, [actions.apply_draft(products, draft, author)])
    terminal.show(rows, _COLUMNS, as_json=as_json)
    return rows


@edit.command()
@_names
@terminal.start_option
@terminal.end_option
@terminal.json_option
def propose(names: Sequence[str], start: str | None, end: str | None, as_json: bool) -> None:
    """Find the edits that the criteria call for, and log them as proposed."""
    from analyst.editing import actions

    session = open_session()
    with session.reading() as products, terminal.progress("Examining") as report:
        span = span_of(products, start, end)
        spans = {channel.name: span for channel in actions.select_channels(products, names)}
        drafts = actions.find_drafts(products, spans, report)
    with session.writing() as products:
        rows = actions.rows(products, actions.propose(products, drafts))
        waiting = actions.list_edits(products, names, span, ["proposed"])
    terminal.show(rows, _COLUMNS, as_json=as_json, empty="Nothing new to propose.")
    if waiting:
        shared = sum(bool(entry.companions) for entry in waiting)
        rest = f" --unshared`, which leaves the {shared:,} steps that may be the earth's" if shared else "`"
        terminal.tell(f"{len(waiting):,} proposals wait. Use `ape edit review`, or `ape edit accept --all{rest}.")


@edit.command()
@click.argument("ids", nargs=-1, type=ID)
@click.option("--all", "everything", is_flag=True, help="Every proposal that waits.")
@click.option("--unshared", is_flag=True, help="With --all: leave the steps that other gauges or stations share.")
@click.option("--cause", type=_CAUSE, help="Of the offsets; it also relabels applied ones.")
@author_option
@terminal.json_option
def accept(ids: Sequence[int], everything: bool, unshared: bool, cause: str | None, **how: Any) -> None:
    """Apply proposals."""
    from analyst.editing import actions

    if bool(ids) == everything or (ids and unshared):
        raise click.UsageError("Give the proposals' ids, or --all with or without --unshared.")

    if ids:
        _change(lambda log: [log.accept(entry, cause) for entry in log.find(ids)], **how)
        return
    rows = _change(lambda log: actions.accept_all(log, cause, terminal.warn, unshared=unshared), **how)
    for line in actions.summarise_offsets(rows):
        terminal.tell(line)


@edit.command()
@_ids
@_reason
@author_option
@terminal.json_option
def reject(ids: Sequence[int], reason: str, author: str, as_json: bool) -> None:
    """Turn proposals down, for good."""
    _change(lambda log: [log.reject(entry, reason) for entry in log.find(ids)], author, as_json)


@edit.command()
@_ids
@_reason
@author_option
@terminal.json_option
def undo(ids: Sequence[int], reason: str, author: str, as_json: bool) -> None:
    """Take applied edits back."""
    _change(lambda log: [log.undo(entry, reason) for entry in log.find(ids)], author, as_json)


def _change(action: Callable[["EditLog"], list["LoggedEdit"]], author: str, as_json: bool) -> list["Body"]:
    from analyst.editing import actions
    from analyst.store.edit_log import EditLog

    with open_session().writing() as products:
        rows = actions.rows(products, action(EditLog(products, author)))
    terminal.show(rows, _COLUMNS, as_json=as_json, empty="Nothing changes.")
    return rows


@edit.command()
@_names
@terminal.start_option
@terminal.end_option
@click.option("--state", "states", multiple=True, type=click.Choice(["proposed", "applied", "rejected", "undone"]))
@click.option("--csv", "as_csv", is_flag=True, help="Print the table that `ape edit import` reads.")
@terminal.json_option
def log(names: Sequence[str], start: str | None, end: str | None, states: Sequence[str], **form: bool) -> None:
    """List the edits, each in its present state."""
    from analyst.editing import actions
    from analyst.exports import history

    with open_session().reading() as products:
        span = span_of(products, start, end)
        rows = actions.rows(products, actions.list_edits(products, names, span, states))
    if form["as_csv"]:
        click.echo(history.edits_csv(rows), nl=False)
    else:
        terminal.show(rows, _COLUMNS, as_json=form["as_json"], empty="No edits.")
    for row in rows:
        if row["late"] and row["state"] == "applied":
            terminal.warn(actions.late_data_warning(row))


@edit.command("import")
@click.argument("file", type=click.Path(path_type=Path))
@author_option
@terminal.json_option
def import_(file: Path, author: str, as_json: bool) -> None:
    """Take an old list of offsets and gaps: all of it, or none."""
    from analyst.editing import lists

    _change(lambda log: lists.import_edits(log, file), author, as_json)


@edit.command()
@_names
@author_option
def review(names: Sequence[str], author: str) -> None:
    """Walk through the proposals, with a picture of each before and after."""
    from analyst.cli.edit_review import review

    review(open_session(), names, author)
