"""miniSEED, which has no place for units or a sample's flags, and the same traces as an ObsPy Stream."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from analyst.exports import seed_codes
from analyst.exports.dump import Dump
from analyst.exports.formats import Warn
from analyst.exports.formats.runs import GaplessRun, encoded, series_runs, trace_runs
from analyst.store.values import ValueColumn
from analyst.store.waveforms import RecordSamples
from common.constants.network import Network
from common.errors import ApeError
from common.methods.series import Stage
from common.wire.frames import Body

if TYPE_CHECKING:
    from obspy import Stream, Trace


def write(dump: Dump, file: Path, flags: bool, warn: Warn) -> Body:
    if not len(dump.table.times):
        raise ApeError("miniSEED cannot be empty, so nothing is written.")
    runs = (run for column in dump.table.columns for run in _runs(dump, column))
    file.write_bytes(encoded(runs, warn))
    return {"seed": {column.name: _code(dump, column) for column in dump.table.columns}}


def stream(dump: Dump) -> "Stream":
    from obspy import Stream

    about = {key: value for key, value in dump.attributes.items() if key != "units"}
    return Stream(
        [
            _trace(run, {"channel": column.name, "unit": dump.unit(column)} | about)
            for column in dump.table.columns
            for run in _runs(dump, column)
        ]
    )


def record_stream(event: RecordSamples, network: Network, stage: Stage, provenance: Body) -> "Stream":
    from obspy import Stream

    traces = []
    for waveform in event.waveforms:
        channel, counts = waveform.channel, stage == "counts"
        about = {"channel": channel.name, "unit": "count" if counts else channel.unit, "stage": stage} | provenance
        for trace in waveform.traces:
            values = trace.counts if counts else waveform.values(trace, counts=False)
            runs = trace_runs(seed_codes.code(network, channel, None, stage), trace)
            traces += [
                _trace(run._replace(values=values[part]), about) for run, part in zip(runs, trace.runs(), strict=True)
            ]
    return Stream(traces)


def _code(dump: Dump, column: ValueColumn) -> str:
    return seed_codes.code(dump.network, column.channel, dump.table.every, dump.table.stage)


def _runs(dump: Dump, column: ValueColumn) -> Iterator[GaplessRun]:
    return series_runs(_code(dump, column), column.channel, column.series, dump.table.every)


def _trace(run: GaplessRun, about: Body) -> "Trace":
    from obspy import Trace, UTCDateTime

    header: Body = dict(zip(("network", "station", "location", "channel"), run.code.split("."), strict=True))
    return Trace(
        run.values.copy(), header | {"starttime": UTCDateTime(ns=run.start), "sampling_rate": run.rate, "ape": about}
    )
