"""What operators and the service do with the log. Each is one transaction: all of it happens, or none."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from zoneinfo import ZoneInfo

from analyst.editing import earthquakes, measuring
from analyst.editing.draft import EditDraft
from analyst.store import decisions, edit_log
from analyst.store.edit_log import EditConflict, EditLog, LoggedEdit
from common.constants.channel import Channel
from common.errors import ApeError
from common.products.reader import Products
from common.times import Span, iso
from common.wire.frames import Body


def chosen(products: Products, names: Sequence[str], kinds: Sequence[str] = ("slow", "total")) -> list[Channel]:
    """The channels behind the names, or with no names all. By default, only the editable kinds."""
    named = products.network.inputs_of(names) if names else products.network.channels.values()
    return [channel for channel in named if channel.item.kind in kinds]


def make(products: Products, draft: EditDraft, author: str) -> LoggedEdit:
    return EditLog(products, author).add(products.network.measured(draft.channel), measuring.settle(products, draft))


def find(products: Products, spans: Mapping[str, Span], progress: Callable[[float], None]) -> list[EditDraft]:
    """What the rules call for. This only reads, so that it keeps no operator waiting."""
    from analyst.editing.rules import find_edits

    return find_edits(products, spans, progress)


def propose(products: Products, drafts: Iterable[EditDraft]) -> list[LoggedEdit]:
    """Logs those that overlap nothing in the log, so that none is proposed twice and a rejected one does not return."""
    log, proposed = EditLog(products, edit_log.MACHINE), []
    for draft in drafts:
        channel = products.network.measured(draft.channel)
        with suppress(ApeError):  # its data have been withdrawn since the rules looked
            entry = measuring.settle(products, draft)
            near = (each.edit for each in log.of(channel, Span(entry.edit.start, entry.edit.end + 1)))
            # An hourly gap is meant for what the minutes' own edits leave.
            if not any(entry.edit.overlaps(e) for e in near if e.every == draft.every or e.kind == draft.kind):
                proposed.append(log.add(channel, entry, "proposed"))
    return proposed


def accept_each(
    log: EditLog, proposals: Sequence[LoggedEdit], cause: str | None, warn: Callable[[str], None]
) -> list[LoggedEdit]:
    """One that conflicts stays a proposal, and keeps no other back."""
    accepted = []
    for entry in proposals:
        try:
            accepted.append(log.accept(entry, cause))
        except EditConflict as conflict:
            warn(f"proposal {entry.edit.id} stays as it is: {conflict}")
    return accepted


def logged(products: Products, names: Sequence[str], span: Span, states: Sequence[str] = ()) -> list[LoggedEdit]:
    ids = {products.of(channel).id for channel in chosen(products, names)}
    found = (
        [e for id in sorted(ids) for e in edit_log.entries(products.connection, id)]
        if names
        else edit_log.entries(products.connection)
    )
    found = [e for e in found if e.channel in ids and e.edit.start < span.end and e.edit.end >= span.start]
    return sorted((entry for entry in found if not states or entry.state in states), key=lambda entry: entry.edit.id)


def waiting(products: Products, names: Sequence[str]) -> list[LoggedEdit]:
    return logged(products, names, Span(), ["proposed"])


def rows(products: Products, entries: Sequence[LoggedEdit]) -> list[Body]:
    zone = products.network.zone
    result = []
    for entry, channel in zip(entries, edit_log.channels_of(products, entries), strict=True):
        edit, latest = entry.edit, entry.history[-1]
        quake, reason = None, entry.reason
        if edit.kind == "offset":
            span = Span(edit.start, edit.end)
            quake = earthquakes.earthquake(products.connection, products.network, channel.station, span)
        if quake and entry.state == "proposed":
            reason += f"; {earthquakes.told(quake)}"
        result.append(
            {"id": edit.id, "channel": channel.name, "kind": edit.kind, "every": edit.every}
            | {"start": iso(edit.start, zone), "end": iso(edit.end, zone), "count": entry.count}
            | {"amount": edit.amount_for(channel) if edit.kind == "offset" else None, "unit": channel.unit}
            | {
                "state": entry.state,
                "author": latest.author,
                "made": decisions.when(latest.made, zone),
                "reason": reason,
            }
            | {"cause": edit.cause if edit.kind == "offset" else None, "size": entry.size, "earthquake": quake}
            | {"companions": list(entry.companions), "before": edit.before, "after": edit.after}
            | {"late": measuring.late_values(products.of(channel), edit) if edit.holes else 0}
            | {"history": [_told(change, zone) for change in entry.history]}
        )
    return result


def _told(change: edit_log.StateChange, zone: ZoneInfo) -> Body:
    made = decisions.when(change.made, zone)
    return {"state": change.state, "author": change.author, "made": made, "reason": change.note}


def effect(accepted: Sequence[Body]) -> Iterator[str]:
    """Many small offsets of one sign change a record's trend, which their list does not show."""
    offsets: dict[tuple[str, str], list[float]] = defaultdict(list)
    for row in (row for row in accepted if row["kind"] == "offset"):
        offsets[row["channel"], row["unit"]].append(row["amount"])
    for (name, unit), amounts in offsets.items():
        if len(amounts) > 1:
            yield f"{len(amounts):,} offsets move the end of {name} by {-sum(amounts):+.4g} {unit}".rstrip() + "."
    if shared := sum(bool(row["companions"]) and row["cause"] != "earthquake" for row in accepted):
        remedy = "`ape edit accept ID --cause earthquake` marks one, for --keep-earthquakes"
        yield f"{shared:,} of the steps are shared with other channels, and may be the earth's. {remedy}."


def overtaken(products: Products) -> list[Body]:
    """The applied edits in whose span late data have landed."""
    holed = [entry for entry in logged(products, [], Span(), ["applied"]) if entry.edit.holes]
    return [row for row in rows(products, holed) if row["late"]]


def lateness(row: Body) -> str:
    fate = "It hides them: undo it and make it anew" if row["kind"] == "offset" else "They are shown in place of it"
    return f"{row['late']:,} late values of {row['channel']} have landed in edit {row['id']} ({row['kind']}). {fate}."
