"""Tells whether what a worker read still stands when the command comes to write."""

from zlib import crc32

from sqlalchemy import func, select

from analyst.rebuild.journal import digest
from common.products.measured import MeasuredChannel
from common.products.reader import Products
from common.store import registry, tables
from common.times import DAY, Span


def fingerprint(products: Products, measured: MeasuredChannel, span: Span) -> str:
    """Of the constants, the channel's edits, and its counts in the span.

    Stale marks would not serve: the service may have made and cleared one in the meantime.
    """
    connection, key = products.connection, tables.minutes.c
    data = func.sha256(key.data) if connection.dialect.name == "postgresql" else key.data  # spares the network
    query = select(data).where(key.channel == measured.id, key.last >= span.start, key.first < span.end)
    chunks = [crc32(chunk) for chunk in connection.scalars(query.order_by(key.last))]
    ends = measured.extent.within(span.widened(DAY))  # values near an end of the record depend on where it is
    return digest(registry.constants_version(connection), products.applied.edits(measured.id), ends, chunks)
