"""Passes an operator's command to a station that is listening. None is queued: a valve must not open hours later."""

import time
from math import inf

from acquirer.pipeline import Pipeline
from common.errors import suggestion
from common.times import HOUR
from common.wire import frames
from common.wire.frames import Body, Refused

LISTENING = 5  # seconds within which a station must have asked for orders, and must fetch one
_TIME_LIMITS = {"waiting": LISTENING, "sent": 30}  # seconds for which an order may stay in that state
_ENDINGS = {"waiting": ("undelivered", "the station did not fetch it"), "sent": ("unanswered", "it may have been done")}
_KEPT_FOR = HOUR  # far longer than an operator repeats a request


class StationCommands:
    """Orders are stored, so that none is carried out twice or after a refusal. Their deadlines end at a restart."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._last_asked: dict[str, float] = {}  # by station
        self._deadlines: dict[tuple[str, str], float] = {}  # by key and state
        self._checked = -inf

    def order(self, request: Body) -> Body:
        """The operator repeats this request, with the same key, until the state is no longer "waiting" or "sent"."""
        order = {name: frames.field(request, name, str)[:200] for name in ("key", "station", "command", "author")}
        if order["key"] not in self._orders():
            self._check_station(order["station"])
            listening = time.monotonic() - self._last_asked.get(order["station"], -inf) < LISTENING
            state, detail = ("waiting", "") if listening else ("undelivered", "the station is not listening")
            self._save(order | {"kind": "command", "made": int(time.time())}, state, detail)
        return self._orders()[order["key"]]

    def fetch(self, request: Body) -> Body:
        """A station asks for orders every second or so, and reports the outcome of the last ones."""
        station = frames.field(request, "station", str)
        self._check_station(station)
        self._last_asked[station] = time.monotonic()
        own = {key: order for key, order in self._orders().items() if order["station"] == station}
        for key, error in frames.field(request, "done", dict, {}).items():
            if key in own and own[key]["state"] in ("sent", "unanswered"):
                self._save(own[key], "failed" if error else "done", str(error or "")[:500])
        due = [order for order in own.values() if order["state"] == "waiting" and not self._is_overdue(order)]
        for order in due:
            self._save(order, "sent", "")
        return {"orders": {order["key"]: order["command"] for order in due}}

    def expire(self) -> None:
        if time.monotonic() < self._checked + 1:
            return
        self._checked = time.monotonic()
        with self._pipeline.transaction():
            for order in self._orders().values():
                if order["state"] in _ENDINGS and self._is_overdue(order):
                    self._save(order, *_ENDINGS[order["state"]])

    def _orders(self) -> dict[str, Body]:
        """The recent orders by key, each as it was last written to the buffer."""
        return self._pipeline.database.fact("orders", {})

    def _is_overdue(self, order: Body) -> bool:
        return time.monotonic() > self._deadlines.get((order["key"], order["state"]), -inf)

    def _check_station(self, station: str) -> None:
        stations = self._pipeline.constants.network.stations
        if station not in stations:
            raise Refused("refused", f'unknown station "{station[:80]}". {suggestion(station[:80], stations)}')

    def _save(self, order: Body, state: str, detail: str) -> None:
        order, now = order | {"state": state, "detail": detail}, time.monotonic()
        recent = {key: each for key, each in self._orders().items() if each["made"] > order["made"] - _KEPT_FOR}
        self._pipeline.database.set_fact("orders", recent | {order["key"]: order})
        self._pipeline.buffer.append(order)
        self._deadlines = {key: deadline for key, deadline in self._deadlines.items() if deadline > now}
        if state in _TIME_LIMITS:
            self._deadlines[order["key"], state] = now + _TIME_LIMITS[state]
