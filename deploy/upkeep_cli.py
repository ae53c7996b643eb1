"""The weekly transfer, backups and verification."""

from contextlib import nullcontext
from pathlib import Path

import click

from analyst.cli import desk
from common import terminal
from common.errors import ApeError

_FOLDER = click.Path(path_type=Path, file_okay=False)


@click.command()
@click.option("--to", type=_FOLDER, metavar="DIR", help="On the acquirer's host: write whole days to a medium.")
@click.option("--from", "medium", type=_FOLDER, metavar="DIR", help="On the analyst's host: take them from it.")
@click.option("--all", "everything", is_flag=True, help="With --to: the unfinished day too.")
@click.option("--skip-missing", is_flag=True, help="With --from: give up on earlier days that have not come.")
def transfer(to: Path | None, medium: Path | None, everything: bool, skip_missing: bool) -> None:
    """Take new data into the archive, by line or on carried media."""
    if (to and medium) or (everything and not to) or (skip_missing and not medium):
        raise click.UsageError("Give --to DIR [--all], or --from DIR [--skip-missing], or neither.")
    if to:
        from acquirer.carry import carry

        with terminal.progress("Writing") as report:
            carried = carry(terminal.home(), to, whole_days=not everything, progress=report)
        left = f" {carried.left:,} entries of the unfinished day stay behind; --all takes them." * bool(carried.left)
        click.echo(f"Wrote {len(carried.written)} files to {to}; {carried.kept} were there already.{left}")
        return
    from analyst import weekly
    from deploy.nodes import acquirer_at_hand

    with nullcontext() if medium else acquirer_at_hand(terminal.home()):
        summary, problems = weekly.run(desk(), medium, skip_missing=skip_missing)
    click.echo("\n".join(summary))
    if problems:
        raise ApeError("\n".join(problems))


@click.command()
@click.argument("folder", type=_FOLDER)
def backup(folder: Path) -> None:
    """Copy this home's state to a new folder, even while it runs."""
    from deploy.safekeeping import backup

    with terminal.progress("Copying") as report:
        nodes = backup(terminal.home(), folder.absolute(), report)
    terminal.tell(f"Backed up the {', '.join(nodes)} to {folder}. It holds this home's secrets.")


@click.command()
@click.argument("folder", type=_FOLDER)
def restore(folder: Path) -> None:
    """Bring a backup into a home that has no state."""
    from deploy.safekeeping import restore

    with terminal.progress("Copying") as report:
        nodes = restore(terminal.home(), folder.absolute(), report)
    terminal.tell(f"Restored the {', '.join(nodes)}. Check it with `ape verify`, then start the services.")


@click.command()
@click.option("--repair", is_flag=True, help="Make anew the hourly values that are wrong.")
@terminal.json_option
def verify(repair: bool, as_json: bool) -> None:
    """Check the stored data, and compare the products with a rebuild."""
    from deploy.verifying import verify

    rows = verify(terminal.home(), repair=repair)
    terminal.show(rows, ["node", "state", "detail"], as_json=as_json)
    states = {row["state"] for row in rows}
    if "damaged" in states:
        raise ApeError("stored data are damaged. Restore a backup, and transfer again.")
    if "outdated" in states:
        raise ApeError("some hourly values are wrong. `ape verify --repair` makes them anew.")


COMMANDS = [transfer, backup, restore, verify]
