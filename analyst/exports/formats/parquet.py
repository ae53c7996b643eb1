"""Parquet: the frame that `Archive.read` returns."""

import json
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from analyst.exports.dump import Dump
from analyst.exports.formats import Warn
from common.wire.frames import Body

_DESCRIPTION = b"PANDAS_ATTRS"  # under this key, pandas reads it into a frame's `attrs`


def write(dump: Dump, file: Path, flags: bool, warn: Warn) -> Body:
    table = pa.Table.from_pandas(dump.frame(flags=flags), preserve_index=True, nthreads=1)
    units = dump.attributes["units"]
    fields = [each.with_metadata({"unit": units[each.name]}) if each.name in units else each for each in table.schema]
    schema = pa.schema(fields, table.schema.metadata | {_DESCRIPTION: json.dumps(dump.description())})
    flag_columns = [field.name for field in fields if field.name not in units and field.name != "time"]
    pq.write_table(
        pa.Table.from_arrays(table.columns, schema=schema),
        file,
        compression="zstd",
        use_dictionary=flag_columns,
        column_encoding={"time": "DELTA_BINARY_PACKED"},
    )
    return {}
