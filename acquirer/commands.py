"""Passes an operator's command to a station that is listening. None is queued: a valve must not open hours later."""

import time
from dataclasses import dataclass

from acquirer.core import Core
from common.errors import suggestion
from common.wire import frames
from common.wire.frames import Body, Refused

LISTENING = 5  # seconds within which a station must have asked for orders, and must fetch one
_ANSWER = 30  # seconds for it to say how the order went
_REMEMBERED = 1000


@dataclass
class _Order:
    entry: Body  # as it goes into the buffer
    deadline: float


class Commands:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._heard: dict[str, float] = {}
        self._orders: dict[str, _Order] = {}

    def order(self, request: Body) -> Body:
        """The operator repeats this, with the same key, until the state is no longer "waiting" or "sent"."""
        key, station, command, author = (
            frames.field(request, f, str)[:200] for f in ("key", "station", "command", "author")
        )
        if key not in self._orders:
            self._check(station)
            entry = {"kind": "command", "key": key, "station": station, "command": command, "author": author}
            order = self._orders[key] = _Order(entry | {"made": int(time.time())}, time.monotonic() + LISTENING)
            listening = time.monotonic() - self._heard.get(station, -LISTENING) < LISTENING
            self._log(order, *(("waiting", "") if listening else ("undelivered", "the station is not listening")))
            if len(self._orders) > _REMEMBERED:
                del self._orders[next(iter(self._orders))]
        return dict(self._orders[key].entry)

    def fetch(self, request: Body) -> Body:
        """A station asks for orders every second or so, and says what came of the last ones."""
        station, now = frames.field(request, "station", str), time.monotonic()
        self._check(station)
        self._heard[station] = now
        own = {key: order for key, order in self._orders.items() if order.entry["station"] == station}
        for key, error in frames.field(request, "done", dict, {}).items():
            if key in own and own[key].entry["state"] in ("sent", "unanswered"):
                self._log(own[key], "failed" if error else "done", str(error or "")[:500])
        due = {key: order for key, order in own.items() if order.entry["state"] == "waiting" and now < order.deadline}
        for order in due.values():
            order.deadline = now + _ANSWER
            self._log(order, "sent", "")
        return {"orders": {key: order.entry["command"] for key, order in due.items()}}

    def expire(self) -> None:
        endings = {
            "waiting": ("undelivered", "the station did not fetch it"),
            "sent": ("unanswered", "it may have been done"),
        }
        for order in self._orders.values():
            if order.entry["state"] in endings and time.monotonic() > order.deadline:
                with self._core.transaction():
                    self._log(order, *endings[order.entry["state"]])

    def _check(self, station: str) -> None:
        stations = self._core.constants.network.stations
        if station not in stations:
            raise Refused("refused", f'unknown station "{station[:80]}". {suggestion(station[:80], stations)}')

    def _log(self, order: _Order, state: str, detail: str) -> None:
        order.entry |= {"state": state, "detail": detail}
        self._core.buffer.append(order.entry)
