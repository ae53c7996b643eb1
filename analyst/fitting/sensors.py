"""What `ape fit` does: one fit for each sensor of each channel."""

from collections.abc import Callable, Sequence

from analyst.fitting.fit import fit_channel
from common.constants.channel import Channel
from common.constants.network import Network
from common.errors import ApeError
from common.methods.corrections import Fit
from common.products.reader import Products
from common.times import Span, iso


def chosen(network: Network, names: Sequence[str]) -> list[Channel]:
    """A group or station stands for those of the measured channels behind it that ask for a correction."""
    channels: list[Channel] = []
    for name in names:
        if name not in network.file.groups and name not in network.stations:
            channels.append(network.measured(name))
            continue
        members = [each for each in network.inputs_of([name]) if not all(e.settings.correct.empty for e in each.epochs)]
        if not members:
            raise ApeError(f'no channel of "{name}" has anything to be corrected. Give one `correct`.')
        channels += members
    return list({channel.name: channel for channel in channels}.values())


def fit_sensors(products: Products, channel: Channel, span: Span, warn: Callable[[str], None]) -> list[Fit]:
    """A sensor that cannot be fitted is passed over with a warning, unless none can."""
    recorded = span.within(products.of(channel).extent)
    sensors = sorted({channel.sensor(epoch.span.start) for epoch in channel.epochs})
    parts = [span.within(sensor) for sensor in sensors if not recorded.within(sensor).empty]
    fits, refusals = [], []
    for part in parts or [span]:
        try:
            fits.append(fit_channel(products, channel, part))
        except ApeError as error:
            refusals.append((part, error))
    if not fits:
        raise refusals[-1][1]
    for part, refusal in refusals:
        warn(f"the sensor in place on {iso(part.within(recorded).start, products.network.zone)} has no fit: {refusal}")
    return fits
