"""What operators and the service do with the edit log. Each action is one transaction."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from math import hypot, log10
from zoneinfo import ZoneInfo

from analyst.editing.draft import EditDraft, late_values, resolve_draft
from analyst.editing.retraction import is_retracted
from analyst.store import decisions, edit_log
from analyst.store.edit_log import EditConflict, EditLog, LoggedEdit
from analyst.store.quakes import listing
from common.constants.channel import Channel
from common.errors import ApeError
from common.methods import geodesy
from common.products.reader import Products
from common.times import MINUTE, Span, iso
from common.wire.frames import Body


def select_channels(
    products: Products, names: Sequence[str], kinds: Sequence[str] = ("slow", "total")
) -> list[Channel]:
    """The measured channels behind the names, or all if there are no names. By default, only the editable kinds."""
    named = products.network.inputs_of(names) if names else products.network.channels.values()
    return [channel for channel in named if channel.item.kind in kinds]


def apply_draft(products: Products, draft: EditDraft, author: str) -> LoggedEdit:
    return EditLog(products, author).add(products.network.measured(draft.channel), resolve_draft(products, draft))


def find_drafts(products: Products, spans: Mapping[str, Span], progress: Callable[[float], None]) -> list[EditDraft]:
    """The drafts that the rules call for. It only reads, so it blocks no operator."""
    from analyst.editing.rules import find_edits

    return find_edits(products, spans, progress)


def propose(products: Products, drafts: Iterable[EditDraft]) -> list[LoggedEdit]:
    """Logs the drafts that overlap nothing in the log, so none is proposed twice and no rejected one returns."""
    log, proposed = EditLog(products, edit_log.SYSTEM_AUTHOR), []
    for draft in drafts:
        channel = products.network.measured(draft.channel)
        with suppress(ApeError):  # its data have been withdrawn since the rules looked
            entry = resolve_draft(products, draft)
            logged = log.of(channel, Span(entry.edit.start, entry.edit.end + 1))
            near = (each.edit for each in logged if not is_retracted(each))
            # An hourly gap is meant for what the minutes' own edits leave.
            if not any(entry.edit.overlaps(e) for e in near if e.every == draft.every or e.kind == draft.kind):
                proposed.append(log.add(channel, entry, "proposed"))
    return proposed


def accept_each(
    log: EditLog, proposals: Sequence[LoggedEdit], cause: str | None, warn: Callable[[str], None]
) -> list[LoggedEdit]:
    """A proposal that conflicts with an applied edit stays a proposal; the others are still accepted."""
    accepted = []
    for entry in proposals:
        try:
            accepted.append(log.accept(entry, cause))
        except EditConflict as conflict:
            warn(f"proposal {entry.edit.id} stays as it is: {conflict}")
    return accepted


def accept_all(log: EditLog, cause: str | None, warn: Callable[[str], None], *, unshared: bool) -> list[LoggedEdit]:
    """With `unshared`, the steps that other channels share stay proposals, since they may be the earth's."""
    proposals = [entry for entry in list_proposals(log.view(), []) if not (unshared and entry.companions)]
    return accept_each(log, proposals, cause, warn)


def list_edits(products: Products, names: Sequence[str], span: Span, states: Sequence[str] = ()) -> list[LoggedEdit]:
    ids = {products.of(channel).id for channel in select_channels(products, names)}
    queries: Sequence[int | None] = sorted(ids) if names else [None]
    found = [entry for channel in queries for entry in edit_log.entries(products.connection, channel)]
    found = [e for e in found if e.channel in ids and e.edit.start < span.end and e.edit.end >= span.start]
    return sorted((entry for entry in found if not states or entry.state in states), key=lambda entry: entry.edit.id)


def list_proposals(products: Products, names: Sequence[str]) -> list[LoggedEdit]:
    return list_edits(products, names, Span(), ["proposed"])


def rows(products: Products, entries: Sequence[LoggedEdit]) -> list[Body]:
    """The edits as `ape edit log --json` prints them."""
    zone, result = products.network.zone, []
    for entry, channel in zip(entries, edit_log.channels_of(products, entries), strict=True):
        edit = entry.edit
        is_offset, reason = edit.kind == "offset", entry.reason
        quake = _coincident_quake(products, channel.station, Span(edit.start, edit.end)) if is_offset else None
        if quake and entry.state == "proposed":
            reason += f"; {_quake_remark(quake)}"
        result.append(
            {"id": edit.id, "channel": channel.name, "kind": edit.kind, "every": edit.every}
            | {"start": iso(edit.start, zone), "end": iso(edit.end, zone), "count": entry.count}
            | {"amount": edit.amount_for(channel) if is_offset else None, "unit": channel.unit}
            | _history_row(entry.history[-1], zone)
            | {"reason": reason, "cause": edit.cause if is_offset else None, "size": entry.size, "earthquake": quake}
            | {"companions": list(entry.companions), "before": edit.before, "after": edit.after}
            | {"late": late_values(products.of(channel), edit) if edit.holes else 0}
            | {"history": [_history_row(change, zone) for change in entry.history]}
        )
    return result


def _history_row(change: edit_log.StateChange, zone: ZoneInfo) -> Body:
    made = decisions.when(change.made, zone)
    return {"state": change.state, "author": change.author, "made": made, "reason": change.note}


def _coincident_quake(products: Products, station: str, span: Span) -> Body | None:
    """Of the earthquakes in the span, the one that strains the station most, by moment over distance cubed."""
    place = products.network.file.stations.get(station)
    # A minute value stands for the samples on both sides of it.
    found = listing.listed(products.connection, products.network, listing.QuakeFilter(span=span.widened(MINUTE)))

    def distance(row: Body) -> float | None:
        if not place or place.latitude is None or place.longitude is None:
            return None
        epicentral = geodesy.distance(place.latitude, place.longitude, row["latitude"], row["longitude"])
        return round(hypot(epicentral, row["depth"]), 1)

    if not found:
        return None
    row = max(found, key=lambda row: 1.5 * (row["magnitude"] or 0) - 3 * log10(max(distance(row) or 1, 1)))
    return {key: row[key] for key in ("id", "time", "magnitude")} | {"distance": distance(row)}


def _quake_remark(quake: Body) -> str:
    size = [] if quake["magnitude"] is None else [f"M {quake['magnitude']:.1f}"]
    away = [] if quake["distance"] is None else [f"{quake['distance']:.0f} km away"]
    return f"it coincides with earthquake {quake['id']} ({', '.join([*size, *away, quake['time'][11:19]])})"


def summarise_offsets(accepted: Sequence[Body]) -> Iterator[str]:
    """Sentences on what the offsets add up to: many small ones of one sign change a trend, which no list shows."""
    offsets: dict[tuple[str, str], list[float]] = defaultdict(list)
    for row in (row for row in accepted if row["kind"] == "offset"):
        offsets[row["channel"], row["unit"]].append(row["amount"])
    for (name, unit), amounts in offsets.items():
        if len(amounts) > 1:
            yield f"{len(amounts):,} offsets move the end of {name} by {-sum(amounts):+.4g} {unit}".rstrip() + "."
    if shared := sum(bool(row["companions"]) and row["cause"] != "earthquake" for row in accepted):
        remedy = "`ape edit accept ID --cause earthquake` marks one, for --keep-earthquakes"
        yield f"{shared:,} of the steps are shared with other channels, and may be the earth's. {remedy}."


def edits_with_late_data(products: Products) -> list[Body]:
    """The applied edits in whose span late data have landed."""
    with_holes = [entry for entry in list_edits(products, [], Span(), ["applied"]) if entry.edit.holes]
    return [row for row in rows(products, with_holes) if row["late"]]


def late_data_warning(row: Body) -> str:
    effect = "It hides them: undo it and make it anew" if row["kind"] == "offset" else "They are shown in place of it"
    return f"{row['late']:,} late values of {row['channel']} have landed in edit {row['id']} ({row['kind']}). {effect}."
