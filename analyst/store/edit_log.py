"""The edit log. History is never rewritten: each change of an edit's state is a new row."""

import json
import time
from bisect import bisect_left, insort
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from sqlalchemy import Connection, func, insert, select

from analyst.store import decisions, offsets
from analyst.store.tables import edit_states, edits
from common.constants.channel import Channel
from common.errors import ApeError
from common.methods.edits import Edit
from common.products.reader import Products
from common.store import registry
from common.store.database import storable
from common.store.edits_and_fits import AppliedEdits
from common.store.tables import LARGEST_ID
from common.times import Span, iso

State = Literal["proposed", "applied", "rejected", "undone"]
SYSTEM_AUTHOR = "ape"
"""The author of what APE does by itself."""
_ALL_TIME = Span()


class EditConflict(ApeError):
    pass


@dataclass(frozen=True)
class StateChange:
    state: State
    author: str
    made: float
    note: str = ""


@dataclass(frozen=True)
class LoggedEdit:
    """An edit, with why it was made and what has become of it."""

    edit: Edit
    channel: int
    count: int
    reason: str = ""
    size: float | None = None
    companions: tuple[str, ...] = ()
    history: tuple[StateChange, ...] = ()

    @property
    def state(self) -> State:
        return self.history[-1].state


def entries(connection: Connection, channel: int | None = None, until: float | None = None) -> list[LoggedEdit]:
    """All the edits, or one channel's, in their present state or that at a time."""
    query = select(edits, edit_states).join(edit_states).order_by(edit_states.c.sequence)
    query = query if channel is None else query.where(edits.c.channel == channel)
    query = query if until is None else query.where(edit_states.c.made <= until)
    found: dict[int, LoggedEdit] = {}
    for row in connection.execute(query).mappings():
        earlier = found[row["id"]].history if row["id"] in found else ()
        history = *earlier, StateChange(row["state"], row["author"], row["made"], row["note"])
        fields = {key: row[key] for key in ("id", "kind", "every", "start", "end", "amount", "a", "before", "after")}
        edit = Edit(**fields, cause=row["cause"], holes=tuple(Span(*hole) for hole in json.loads(row["holes"])))
        companions = tuple(json.loads(row["companions"]))
        found[edit.id] = LoggedEdit(edit, row["channel"], row["count"], row["reason"], row["size"], companions, history)
    return list(found.values())


class _Timeline:
    """One channel's entries, indexed by time, so that a long list of edits does not take quadratic time."""

    def __init__(self, logged: Iterable[LoggedEdit]) -> None:
        self.entries: dict[int, LoggedEdit] = {}
        self._starts: list[tuple[int, int]] = []  # with the ids
        self._longest = 0
        for entry in logged:
            self.put(entry)

    def put(self, entry: LoggedEdit) -> None:
        if (edit := entry.edit).id not in self.entries:
            insort(self._starts, (edit.start, edit.id))
            self._longest = max(self._longest, edit.end - edit.start)
        self.entries[edit.id] = entry

    def touching(self, span: Span) -> list[LoggedEdit]:
        """The entries that reach into the span, in the order in which they were made."""
        first, last = (bisect_left(self._starts, (time,)) for time in (span.start - self._longest, span.end))
        found = (self.entries[id] for id in sorted(id for _, id in self._starts[first:last]))
        return [entry for entry in found if entry.edit.end >= span.start]


class EditLog:
    """Changes the log within one writing transaction, which keeps two operators' changes apart."""

    def __init__(self, products: Products, author: str) -> None:
        self._products, self._connection, self._author = products, products.connection, author
        self._timelines: dict[int, _Timeline] = {}

    def of(self, channel: Channel, span: Span = _ALL_TIME) -> list[LoggedEdit]:
        return self._timeline(self._channel_id(channel)).touching(span)

    def view(self, without: int | None = None, near: Span = _ALL_TIME) -> Products:
        """The products under the log as it now stands, leaving out the edit whose id is `without`.

        With `near`, only the edits in that span are applied. That is quicker, but the values are right only there,
        and only up to a constant.
        """

        def applied(channel: int) -> list[Edit]:
            nearby = self._timeline(channel).touching(near)
            return [entry.edit for entry in nearby if entry.state == "applied" and entry.edit.id != without]

        return self._products.with_edits(AppliedEdits(applied, self._products.stored_edits.fits))

    def add(
        self, channel: Channel, entry: LoggedEdit, state: State = "applied", author: str | None = None
    ) -> LoggedEdit:
        """An edit that is applied at once supersedes the proposals that it overlaps."""
        id = (self._connection.scalar(select(func.max(edits.c.id))) or 0) + 1
        entry = replace(entry, edit=replace(entry.edit, id=id), channel=self._channel_id(channel))
        if state == "applied":
            self._refuse_conflicts(entry)
        fields = {key: value for key, value in entry.edit.packed().items() if key != "cause"}
        more = {"holes": json.dumps(fields["holes"]), "companions": json.dumps(entry.companions)}
        row = {"channel": entry.channel, "count": entry.count, "reason": storable(entry.reason), "size": entry.size}
        for other in self._overlapping(entry, "proposed") if state == "applied" else ():
            self._set_state(other, "rejected", f"superseded by edit {id}")
        self._connection.execute(insert(edits), fields | row | more)
        return self._set_state(entry, state, author=author)

    def accept(self, entry: LoggedEdit, cause: str | None = None) -> LoggedEdit:
        """An offset that is applied already can be accepted again, to give it another cause."""
        labelled = replace(entry.edit, cause=cause) if cause and entry.edit.kind == "offset" else entry.edit
        if entry.state != "applied" or labelled == entry.edit:
            self._require_state(entry, "proposed", "accepted")
            self._refuse_conflicts(entry)
        return self._set_state(replace(entry, edit=labelled), "applied")

    def reject(self, entry: LoggedEdit, note: str = "") -> LoggedEdit:
        self._require_state(entry, "proposed", "rejected")
        return self._set_state(entry, "rejected", note)

    def undo(self, entry: LoggedEdit, note: str = "") -> LoggedEdit:
        self._require_state(entry, "applied", "undone")
        return self._set_state(entry, "undone", note)

    def find(self, ids: Iterable[int]) -> list[LoggedEdit]:
        found = []
        for id in dict.fromkeys(ids):
            channel = self._connection.scalar(select(edits.c.channel).where(edits.c.id == min(id, LARGEST_ID)))
            if channel is None:
                raise ApeError(f"there is no edit {id}. `ape edit log` lists them.")
            found.append(self._timeline(channel).entries[id])
        return found

    def _timeline(self, channel: int) -> _Timeline:
        if channel not in self._timelines:
            self._timelines[channel] = _Timeline(entries(self._connection, channel))
        return self._timelines[channel]

    def _overlapping(self, entry: LoggedEdit, state: State) -> list[LoggedEdit]:
        near = self._timeline(entry.channel).touching(Span(entry.edit.start, entry.edit.end + 1))
        return [other for other in near if other.state == state and other.edit.overlaps(entry.edit)]

    def _channel_id(self, channel: Channel) -> int:
        if channel.name not in self._products.stored_channels:
            self._products.stored_channels |= registry.register(self._connection, [channel.name])
        return self._products.stored_channels[channel.name].id

    def _set_state(self, entry: LoggedEdit, state: State, note: str = "", author: str | None = None) -> LoggedEdit:
        change = StateChange(state, storable(author or self._author), time.time(), storable(note))
        self._connection.execute(insert(edit_states), vars(change) | {"edit": entry.edit.id, "cause": entry.edit.cause})
        if state == "applied" or (entry.history and entry.state == "applied"):
            (channel,) = channels_of(self._products, [entry])
            kind = "edit" if state == "applied" else "undo"
            decisions.enact(self._connection, kind, channel, {"edit": entry.edit.packed()}, change.author)
        entry = replace(entry, history=(*entry.history, change))
        self._timeline(entry.channel).put(entry)
        return entry

    def _require_state(self, entry: LoggedEdit, state: State, verb: str) -> None:
        if entry.state != state:
            remedies = {"applied": " To take it back, undo it.", "proposed": " Accept or reject it."}
            remedies |= dict.fromkeys(["undone", "rejected"], " To have it, make it anew by hand.")
            by = f"{entry.state} (by {entry.history[-1].author})"
            raise ApeError(f"edit {entry.edit.id} is {by}, so it cannot be {verb}.{remedies.get(entry.state, '')}")

    def _refuse_conflicts(self, entry: LoggedEdit) -> None:
        zone = self._products.network.zone
        for other in self._overlapping(entry, "applied"):
            if other.edit.every == entry.edit.every:
                own, old = (f"from {iso(e.start, zone)} to {iso(e.end, zone)}" for e in (entry.edit, other.edit))
                raise EditConflict(
                    f"the edit {own} overlaps edit {other.edit.id} ({other.edit.kind}, {old}, by "
                    f"{other.history[-1].author}). Undo that first, or choose a span beside it."
                )
        if entry.edit.kind == "offset":
            (channel,) = channels_of(self._products, [entry])
            if refusal := offsets.taken_off_twice(lambda span: self.view(near=span), channel, entry.edit):
                raise EditConflict(refusal)


def channels_of(products: Products, logged: Sequence[LoggedEdit]) -> list[Channel]:
    names = {record.id: name for name, record in products.stored_channels.items()}
    return [products.network.measured(names[entry.channel]) for entry in logged]
