"""Hands a message to one route."""

import logging
from typing import TYPE_CHECKING

from common.errors import ApeError
from common.home.notify import NotifyRoute
from monitor.notification.message import Message

if TYPE_CHECKING:
    import apprise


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
