"""Hands one message to a route, through Apprise. Neither errors nor the log hold a route's URL, which may be secret."""

import hashlib
import logging
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Literal

from common.errors import ApeError
from common.home.settings import NotifyRoute
from monitor.notification.message import Message

if TYPE_CHECKING:
    import apprise

_log = logging.getLogger(__name__)

Outcome = Literal["delivered", "delivered without the plot", "delivered cut short, without the plot"]


def services(route: NotifyRoute) -> list[Any]:
    """Apprise's plug-in for each URL of the route. There is usually one."""
    if not (found := _client()).add(route.url):
        remedy = (
            "For a webhook, write json:// or jsons:// for http:// or https://"
            if route.url.startswith("http")
            else "Mend it"
        )
        raise ApeError(f"the URL of {route.label} in ape.toml is not one that Apprise knows. {remedy}.")
    return list(found)


def deliver(route: NotifyRoute, message: Message, receipts: set[str]) -> Outcome:
    """Raises `ApeError` unless every recipient has the text.

    `receipts` gains a digest for each recipient that takes the message, and those already in it are passed over.
    """
    outcomes = []
    with ExitStack() as stack:
        plot = _on_disk(message.plot, stack) if message.plot else None
        for position, service in enumerate(services(route)):
            _copies_as_recipients(service)
            _keep_receipts(service, receipts, position, route.url)
            outcome = _offer(service, message, plot)
            if outcome and plot and _needs_plot_apart(service):
                caption = Message("", message.title, message.level)
                outcome = "delivered" if _notify(services(route)[position], caption, plot) else outcome
            outcomes.append(outcome)
    if None not in outcomes:
        return max(filter(None, outcomes), key=lambda outcome: outcome != "delivered")
    if receipts:
        raise ApeError(f"{route.label} reached only some of its recipients. Check each of them in its URL in ape.toml.")
    raise ApeError(f"{route.label} did not take the message. Check its URL in ape.toml, and the service itself.")


def _offer(service: Any, message: Message, plot: Path | None) -> Outcome | None:
    """Tries ever smaller forms of the message, since Apprise does not say why one was refused."""
    from apprise import OverflowMode

    is_optional, service.optional = service.optional, False  # or Apprise would report a refused plot as delivered
    takes_plot = message.plot and service.attachment_support
    if takes_plot and plot and not _needs_plot_apart(service) and _notify(service, message, plot):
        return "delivered"
    if _notify(service, message):
        return "delivered without the plot" if takes_plot else "delivered"
    is_long = len(f"{message.title}\r\n{message.body}") > service.body_maxlen
    if is_long and service.overflow_mode == OverflowMode.UPSTREAM:
        service.overflow_mode = OverflowMode.TRUNCATE
        if _notify(service, message):
            return "delivered cut short, without the plot"
    return "delivered" if is_optional else None


def _notify(service: Any, message: Message, plot: Path | None = None) -> bool:
    from apprise import NotifyFormat, NotifyType

    (client := _client()).add(service)
    kind = NotifyType.FAILURE if message.level == 3 else NotifyType.WARNING
    attach = plot.as_uri() if plot else None
    return bool(client.notify(message.body, message.title, kind, body_format=NotifyFormat.TEXT, attach=attach))


def _client() -> "apprise.Apprise":
    import apprise

    logging.getLogger("apprise").setLevel(logging.CRITICAL + 1)
    return apprise.Apprise(asset=apprise.AppriseAsset(app_id="APE", app_desc="APE", async_mode=False))


def _on_disk(plot: bytes, stack: ExitStack) -> Path | None:
    """Many plug-ins open an attachment by its path, and so fail on one that is held in memory."""
    try:
        path = Path(stack.enter_context(TemporaryDirectory(prefix="ape-", ignore_cleanup_errors=True)), "alarm.png")
        path.write_bytes(plot)
    except OSError as error:
        _log.warning("a message goes without its plot, which cannot be written: %s", error)
        return None
    return path


def _keep_receipts(service: Any, receipts: set[str], position: int, url: str) -> None:
    """A plug-in asks `is_delivered` before each recipient, and calls `mark_delivered` after it.

    Apprise forgets the answers when a call ends, so these two take their place.
    """
    account = service.url_id()

    def digest(key: object, per_message: bool) -> str:
        key = ... if type(key) is object else key  # Apprise's mark for all recipients, whose repr is an address
        scope = account if isinstance(key, str) else url  # any other key may be a place in the URL's list
        return hashlib.sha256(repr((position, scope, service._slot(key, per_message))).encode()).hexdigest()[:16]

    service.is_delivered = lambda key, per_message=False: digest(key, per_message) in receipts
    service.mark_delivered = lambda key, per_message=False: receipts.add(digest(key, per_message))


def _copies_as_recipients(service: Any) -> None:
    """Apprise counts a mail as failed if one of its copies is refused, although the others have arrived."""
    from apprise.plugins.email import NotifyEmail

    if isinstance(service, NotifyEmail):
        copies = (service.cc | service.bcc) - {address for _, address in service.targets}
        service.targets += [(service.names.get(address, False), address) for address in sorted(copies)]
        service.cc, service.bcc = set(), set()


def _needs_plot_apart(service: Any) -> bool:
    """With a Matrix token, Apprise gives the plot and the text one transaction ID, and a server keeps the first."""
    from apprise.plugins.matrix import NotifyMatrix

    return isinstance(service, NotifyMatrix) and service.mode == "off" and bool(service.password) and not service.user
