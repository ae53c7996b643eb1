"""`ape fit`."""

from collections.abc import Sequence
from pathlib import Path

import click

from analyst.cli.options import open_session, span_of
from common.runtime import terminal


@click.command()
@click.argument("channels", nargs=-1)
@terminal.start_option
@terminal.end_option
@terminal.json_option
@click.option("--dry-run", is_flag=True, help="Report the constants without storing them.")
@click.option("--calibrate", "meter", metavar="METER", help="Find a strainmeter's coupling from the tide instead.")
@click.option(
    "--predicted",
    type=click.Path(path_type=Path),
    help="With --calibrate: a table of time, EA, ED and ES in nanostrain, ocean loading included.",
)
def fit(
    channels: Sequence[str],
    start: str | None,
    end: str | None,
    as_json: bool,
    dry_run: bool,
    meter: str | None,
    predicted: Path | None,
) -> None:
    """Fit and store the constants of corrections.

    CHANNELS may be groups. Each channel's `correct` in network.toml says what is fitted.
    """
    if bool(channels) == bool(meter):
        raise click.UsageError("Name either channels to fit, or a strainmeter after --calibrate.")
    if predicted and not meter:
        raise click.UsageError("--predicted goes with --calibrate.")
    if meter:
        _calibrate(meter, predicted, start, end, as_json=as_json)
    else:
        _fit(channels, start, end, as_json=as_json, store=not dry_run)


def _fit(names: Sequence[str], start: str | None, end: str | None, *, as_json: bool, store: bool) -> None:
    from analyst import fitting
    from analyst.exports import fit_report
    from analyst.store.decisions import operator, record_fit
    from common.errors import ApeError

    session, fits = open_session(), []
    with session.reading() as products, terminal.progress("Fitting") as progress:
        network = products.network
        span, channels = span_of(products, start, end), fitting.chosen(network, names)
        for done, channel in enumerate(channels):
            progress(done / len(channels))
            fits += [(channel, each) for each in fitting.fit_sensors(products, channel, span, terminal.warn)]
    if store:
        with session.writing() as products:
            for channel, each in fits:
                if products.network.channels.get(channel.name) != channel:
                    raise ApeError(f"the constants of {channel.name} changed during the fit. Run it again.")
                record_fit(products.connection, channel, each.start, each, operator())
    if as_json:
        terminal.show([fit_report.fit_row(network, *each) for each in fits], [], as_json=True)
    else:
        click.echo(terminal.printable("\n\n".join("\n".join(fit_report.fit_text(network, *each)) for each in fits)))
        terminal.tell("Stored: the stage `corrected` follows these constants." if store else "Nothing was stored.")


def _calibrate(meter: str, predicted: Path | None, start: str | None, end: str | None, *, as_json: bool) -> None:
    from dataclasses import asdict

    from analyst import fitting
    from analyst.exports import fit_report

    with open_session().reading() as products:
        found = fitting.calibrate(products, meter, span_of(products, start, end), predicted)
    if as_json:
        terminal.show([{"strainmeter": meter, **asdict(found)}], [], as_json=True)
    else:
        click.echo(terminal.printable("\n".join(fit_report.calibration_text(meter, found))))
