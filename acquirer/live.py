"""The latest samples of a few channels, for the live view."""

import numpy as np

from acquirer.methods.block import SampleBlock, overlaid
from acquirer.pipeline import Pipeline
from common.arrays import Array, Floats
from common.methods.thinning import extremes
from common.times import Span
from common.wire import frames
from common.wire.frames import Body, Refused

MOST_CHANNELS, LONGEST = 20, 600
_COLUMNS = 600  # a longer trace keeps only the extremes in each of this many columns


def view(pipeline: Pipeline, request: Body) -> Body:
    names, seconds = frames.field(request, "channels", list), frames.field(request, "seconds", int | float, LONGEST)
    if len(names) > MOST_CHANNELS or not 0 < seconds <= LONGEST:
        raise Refused("too-large", f"the live view shows up to {MOST_CHANNELS} channels for {LONGEST} s.")
    channels = [pipeline.constants.network.measured(str(name)[:80]) for name in names]
    until, since = pipeline.newest, frames.field(request, "since", int | float, None)
    start = until - int(seconds) if since is None or not since > until - seconds else int(min(since, until))
    span, flagged = Span(start, until), pipeline.triggers.flagged()
    blocks = pipeline.samples.recent(frozenset(channel.name for channel in channels), span)
    traces = []
    for channel in channels:
        sampling, own = channel.at(until - 1).sampling, frozenset([channel.name])
        layers = [block.only(own) for block in blocks if block.sampling == sampling and channel.name in block.channels]
        times, values = _thinned(overlaid(layers, (channel.name,))[0]) if layers else (np.empty(0), np.empty(0))
        trace = {"channel": channel.name, "times": times.tolist(), "values": values.tolist()}
        traces.append(trace | {"triggered": channel.name in flagged})
    return {"until": until, "traces": traces}


def _thinned(block: SampleBlock) -> tuple[Floats, Array]:
    times, values = block.ticks[block.mask[0]] / block.sampling.per_second, block.values[0, block.mask[0]]
    width = len(values) // _COLUMNS
    if width < 3:
        return times, values
    whole = len(values) // width * width  # the newest samples, which fill no column yet, all stay
    kept = extremes(values, np.append(np.arange(0, whole, width), np.arange(whole, len(values))))
    return times[kept], values[kept]
