"""Messages wait here until they are delivered. They are queued in the transaction that stores their alarm."""

import logging
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from sqlalchemy import Connection, func, insert, select, update

from common.errors import ApeError
from common.home.settings import NotifyRoute
from common.products.reader import in_force
from common.store.database import Database
from common.times import DAY
from monitor.methods.findings import Alarm
from monitor.notification.message import Message, compose
from monitor.store import alarms
from monitor.store.database import outbox

if TYPE_CHECKING:
    import apprise


HISTORY = 3 * DAY
"""An alarm about data older than this tells nobody. Daily positions take a day or two to come."""

_log = logging.getLogger(__name__)
_FIRST_RETRY, _LONGEST_RETRY = 5, 300  # seconds


class Outbox:
    def __init__(self, database: Database, routes: Sequence[NotifyRoute]) -> None:
        self._database, self._routes = database, {route.key: route for route in routes}
        self._retries: dict[str, tuple[float, float]] = {}  # when next, and after how long a wait

    def queue(self, connection: Connection, changed: Sequence[Alarm]) -> None:
        """A route gets an alarm once at each level that it reaches, and again as a station's fault spreads."""
        for alarm in changed:
            if alarm.new and (alarm.last > time.time() - HISTORY or alarm.detector == "detector"):
                spread = len(alarm.details.channels) if alarm.detector == "health" else 0
                for route in self._routes.values():
                    if route.wants(alarm.detector, alarm.level):
                        row = {"alarm": alarm.id, "route": route.key, "level": alarm.level, "spread": spread}
                        connection.execute(insert(outbox).prefix_with("OR IGNORE"), row)

    def waiting(self, connection: Connection) -> int:
        unsent = outbox.c.sent.is_(None) & outbox.c.route.in_(self._routes)
        return connection.scalar(select(func.count()).where(unsent)) or 0

    def send(self, check: Callable[[], None]) -> None:
        """Raises `ApeError` while a route fails; the others are served all the same."""
        errors = []
        for key, route in self._routes.items():
            due, wait = self._retries.get(key, (0, _FIRST_RETRY / 2))
            try:
                if time.monotonic() >= due:
                    self._retries.pop(key, None)
                    self._send_on(route, check)
            except ApeError as error:
                wait = min(2 * wait, _LONGEST_RETRY)
                self._retries[key] = time.monotonic() + wait, wait
                _log.debug("%s", error)
            errors += [route.label] * (key in self._retries)
        if errors:
            raise ApeError(f"messages wait for {', '.join(errors)}, and will be tried again. See `ape alarms test`.")

    def _send_on(self, route: NotifyRoute, check: Callable[[], None]) -> None:
        """The highest level first. One message gives an alarm's present state, however many wait for it."""
        unsent = (outbox.c.route == route.key) & outbox.c.sent.is_(None)
        while True:
            check()
            with self._database.reading() as connection:
                first = connection.execute(
                    select(outbox).where(unsent).order_by(outbox.c.level.desc(), outbox.c.id)
                ).first()
                if first is None:
                    return
                covered = connection.scalars(select(outbox.c.id).where(unsent, outbox.c.alarm == first.alarm)).all()
                message = _message(connection, first.alarm)
            deliver(route, message)
            with self._database.writing() as connection:
                connection.execute(update(outbox).where(outbox.c.id.in_(covered)).values(sent=int(time.time())))


def _message(connection: Connection, id: int) -> Message:
    alarm = alarms.find(connection, id)
    try:
        products = in_force(connection)
        return compose(products, alarm, alarms.lasting(connection))
    except Exception:  # a bare message is better than none
        _log.exception("the message of an alarm could not be made in full")
        title = f"APE level {alarm.level}, {alarm.detector}: {', '.join(alarm.details.channels[:3])}"
        return Message(title, alarm.details.summary or title, alarm.level)


def services(route: NotifyRoute) -> "apprise.Apprise":
    import apprise

    logging.getLogger("apprise").setLevel(logging.CRITICAL + 1)
    found = apprise.Apprise(asset=apprise.AppriseAsset(app_id="APE", app_desc="APE", async_mode=False))
    if not found.add(route.url):
        remedy = (
            "For a webhook, write json:// or jsons:// for http:// or https://"
            if route.url.startswith("http")
            else "Mend it"
        )
        raise ApeError(f"the URL of {route.label} in ape.toml is not one that Apprise knows. {remedy}.")
    return found


def deliver(route: NotifyRoute, message: Message) -> None:
    """Raises `ApeError` if it did not arrive. Neither that nor the log holds the route's URL, which may be secret."""
    import apprise
    from apprise.attachment.memory import AttachMemory

    plot = AttachMemory(message.plot, "alarm.png", "image/png") if message.plot else None
    kind = apprise.NotifyType.FAILURE if message.level == 3 else apprise.NotifyType.WARNING
    if not services(route).notify(
        message.body, message.title, kind, body_format=apprise.NotifyFormat.TEXT, attach=plot
    ):
        raise ApeError(f"{route.label} did not take the message. Check its URL in ape.toml, and the service itself.")
