"""The monitor's commands."""

import click

from common import terminal

_REPLAY_POLL = 20  # seconds of the wall clock; each poll then covers however much of the data's time has passed


@click.command()
@terminal.child_option
def monitor(child: str | None) -> None:
    """Run the monitor: poll the buffer and watch for anomalies."""
    from common import service
    from monitor.service import Monitor

    home = terminal.home()
    period = _REPLAY_POLL if child == "replay" else home.settings.monitor.poll
    service.run(home, "monitor", lambda life: Monitor(life, period), child=bool(child))


COMMANDS = [monitor]
