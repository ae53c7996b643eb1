"""`ape alarms rehearse`."""

from collections import Counter
from typing import TYPE_CHECKING

import click

from analyst.cli.incidents import COLUMNS
from analyst.cli.options import open_session, worker_options
from common.runtime import terminal

if TYPE_CHECKING:
    from analyst.workers.choice import WorkerChoice


@click.command()
@terminal.start_option
@terminal.end_option
@click.option("--edited", is_flag=True, help="With the edits applied. By default the faults are in, as when they came.")
@terminal.json_option
@worker_options("Default: none but the command.")
def rehearse(start: str | None, end: str | None, edited: bool, as_json: bool, workers: "WorkerChoice") -> None:
    """List the incidents that network.toml, as it is now, would have given. Nothing is stored or sent."""
    from common.products.reader import in_force
    from common.times import DAY
    from deploy.upkeep import rehearsal

    with open_session().database.reading() as connection:
        found, span = rehearsal.rehearse(in_force(connection), start, end, workers, edited=edited)
    terminal.show([incident.row() for incident in found], COLUMNS[1:], as_json=as_json, empty="No incidents.")
    if found:
        levels = ", ".join(f"{n} of level {level}" for level, n in sorted(Counter(i.level for i in found).items()))
        terminal.tell(f"{len(found)} in {(span.end - span.start) / DAY:,.0f} days: {levels}.")
