"""One node's stored rows, as another node asks for them to refill what it has lost."""

from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection, select

from common import packing
from common.store import damage, imports, registry, tables
from common.store.channel_names import ChannelNames
from common.store.checksums import checked
from common.store.chunks import Columns, reaching_into, selected
from common.store.counts import IMPORT, TIME
from common.times import Span
from common.wire import frames
from common.wire.entries import LIVE
from common.wire.frames import Body

_TABLES = {table.name: table for table in (tables.minutes, tables.replaced, tables.record_parts)}
_MOST_ROWS = 1000


def answer(connection: Connection, request: Body) -> Body:
    """To the request "copy". `sound` says that nothing is known to be missing here in that span."""
    name, span = frames.field(request, "channel", str), Span(*(frames.field(request, key, int) for key in Span._fields))
    if (table := _TABLES.get(frames.field(request, "table", str))) is None:
        raise frames.Refused("malformed", f'the field "table" should be one of {", ".join(_TABLES)}.')
    stored = registry.stored_channels(connection).get(ChannelNames(connection).present([name], request)[name])
    query = select(table).where(table.c.channel == (stored.id if stored else 0), reaching_into(table, span))
    rows = [dict(row) for row in checked(connection, table, query.order_by(*table.primary_key).limit(_MOST_ROWS))]
    used = {id for row in rows if "first" in row for id in np.unique(packing.unpack(row["data"])[IMPORT]).tolist()}
    key, holes = tables.imports.c, filter(None, map(damage.span_of, damage.missing(connection)))
    return {
        "rows": rows,
        "imports": [list(row) for row in connection.execute(select(*_IMPORT_FIELDS).where(key.id.in_(used)))],
        "taken": {row.log: row.sequence for row in connection.execute(select(tables.cursors))},
        "sound": len(rows) < _MOST_ROWS and all(hole.within(span).empty for hole in holes),
    }


_IMPORT_FIELDS = [tables.imports.c[name] for name in ("id", "buffer", "number", "watched", "rank")]


@dataclass(frozen=True)
class Copy:
    reply: Body

    def is_ahead(self, connection: Connection) -> bool:
        """Whether that node has taken all the entries that this one has."""
        ours = connection.execute(select(tables.cursors).where(tables.cursors.c.log.startswith("buffer")))
        return all(self.reply["taken"].get(row.log, 0) >= row.sequence for row in ours)

    def reaches_over(self, span: Span) -> bool:
        rows = self.reply["rows"]
        return any(row["first"] <= span.start for row in rows) and any(row["last"] >= span.end - 1 for row in rows)

    def chunks(self, connection: Connection, span: Span) -> list[Columns]:
        """Its counts in the span, under this node's numbers for their imports, and without the withdrawn."""
        ids = {
            id: imports.id_of(connection, buffer, number, bool(watched), rank or 0)
            for id, buffer, number, watched, rank in self.reply["imports"]
        }
        withdrawn = [id for id in ids.values() if imports.is_withdrawn(connection, id)]
        found = []
        for columns in (packing.unpack(row["data"]) for row in self.reply["rows"]):
            theirs, places = np.unique(columns[IMPORT], return_inverse=True)
            columns[IMPORT] = np.array([ids[id] if id > LIVE else id for id in theirs.tolist()], np.int32)[places]
            columns = selected(columns, span.select(columns[TIME]))
            found.append(selected(columns, ~np.isin(columns[IMPORT], withdrawn)))
        return [columns for columns in found if len(columns[TIME])]
