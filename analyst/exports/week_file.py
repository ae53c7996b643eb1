"""One week's minute values, before and after editing, as a Parquet file with a row for each channel and minute."""

import hashlib
import json
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from analyst.exports.dump import FLAGS, described, shown
from analyst.exports.formats import output_file
from analyst.exports.history import epochs
from analyst.store.provenance import FORMAT, provenance
from common.arrays import Array
from common.constants.channel import Channel
from common.errors import ApeError
from common.products.reader import Products
from common.times import Span, iso
from common.wire.frames import Body

PATTERN = "[0-9][0-9][0-9][0-9]-W[0-9][0-9].parquet"

_CHANNELS_AT_ONCE = 32  # a row group: all that is in memory, and all that a reader of one channel unpacks
_COLUMNS = {
    "channel": "STATION.CODE",
    "time": "the minute",
    "raw": "a × counts + b, before editing; null in a gap that was filled",
    "edited": "after the edits; null where they left a gap",
    "flags": "the sum of the flag_masks that hold",
}
_SCHEMA = pa.schema(
    zip(_COLUMNS, [pa.string(), pa.timestamp("ms", "UTC"), pa.float64(), pa.float64(), pa.uint16()], strict=True)
)
_ENCODINGS = {"time": "DELTA_BINARY_PACKED", "raw": "BYTE_STREAM_SPLIT", "edited": "BYTE_STREAM_SPLIT"}


class ChannelWeek(NamedTuple):
    name: str
    about: Body
    columns: list[Array]  # times, raw and edited values, flags


def channels(products: Products) -> list[Channel]:
    return [channel for _, channel in sorted(products.network.channels.items()) if channel.item.kind != "seismic"]


def renew(products: Products, week: Span, file: Path, check: Callable[[], None]) -> str | None:
    """What became of the file; None if there neither is one nor should be."""
    existed = file.exists()
    if next(_minutes(products, week, check), None) is None:
        if existed:
            file.replace(file.with_name(f"_{file.name}"))  # readers of a whole folder pass over such names
        return "withdrawn" if existed else None
    if existed:
        checksum = hashlib.sha256()
        for each in _minutes(products, week, check):
            checksum.update(_checksum(each))
        if checksum.hexdigest() == _stored_checksum(file):
            return "unchanged"
    with output_file(file) as draft:
        _write(products, week, draft, check)
    return "rewritten" if existed else "written"


def _minutes(products: Products, week: Span, check: Callable[[], None]) -> Iterator[ChannelWeek]:
    for channel in channels(products):
        check()
        measured = products.of(channel)
        is_edited = any(measured.editor.edits.values())
        if not is_edited and measured.extent.within(week).empty:
            continue
        raw = measured.read("minute", week, "raw")
        edited = measured.read("minute", week, "edited") if is_edited else raw
        times = raw.times if np.array_equal(raw.times, edited.times) else np.union1d(raw.times, edited.times)
        if len(times):
            raw, edited = raw.on(times), edited.on(times)
            own = epochs(channel, products.network, week)
            about = described(channel, products.network) | {"unit": channel.unit, "epochs": own}
            about |= {key: epoch[key] for epoch in own for key in ("azimuth", "component")}  # not a later week's
            yield ChannelWeek(channel.name, about, [times, raw.values, edited.values, shown(raw.flags | edited.flags)])


def _checksum(minutes: ChannelWeek) -> bytes:
    checksum = hashlib.sha256(json.dumps([minutes.name, minutes.about]).encode())
    for column in minutes.columns:
        checksum.update(np.ascontiguousarray(column).data)
    return checksum.digest()


def _stored_checksum(file: Path) -> str | None:
    """None if the file is damaged."""
    try:
        description = json.loads(pq.read_metadata(file).metadata[b"ape"])
    except (pa.ArrowException, OSError, KeyError, TypeError, ValueError):
        return None
    if description["format"] > FORMAT:
        raise ApeError(f"{file} has format {description['format']}, and this release writes {FORMAT}. Upgrade APE.")
    return description["checksum"]


def _write(products: Products, week: Span, file: Path, check: Callable[[], None]) -> None:
    checksum, about, remaining = hashlib.sha256(), {}, _minutes(products, week, check)
    manner = {"compression": "zstd", "use_dictionary": ["channel", "flags"], "column_encoding": _ENCODINGS}
    with pq.ParquetWriter(file, _SCHEMA, write_page_checksum=True, **manner) as writer:
        while group := list(islice(remaining, _CHANNELS_AT_ONCE)):
            writer.write_table(pa.Table.from_batches(map(_batch, group)))
            for each in group:
                checksum.update(_checksum(each))
                about[each.name] = each.about
        start, end = (iso(time, products.network.zone) for time in week)
        description = provenance(products) | {"every": "minute", "start": start, "end": end, "columns": _COLUMNS}
        description |= {"flag_masks": FLAGS, "checksum": checksum.hexdigest(), "channels": about}
        writer.add_key_value_metadata({"ape": json.dumps(description)})


def _batch(minutes: ChannelWeek) -> "pa.RecordBatch":
    times, raw, edited, flags = minutes.columns
    values = [pa.array(each, mask=np.isnan(each)) for each in (raw, edited)]
    return pa.record_batch([pa.repeat(minutes.name, len(times)), times * 1000, *values, flags], schema=_SCHEMA)
