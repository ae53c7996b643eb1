"""Keeps the failure of one channel from stopping a detector."""

from collections.abc import Callable
from typing import TypeVar

from sqlalchemy.exc import OperationalError

from common.constants.channel import Channel
from common.store.checksums import DamagedRow

T = TypeVar("T")


class ChannelGuard:
    """For one run of one detector. All that a detector reads or judges of a single channel goes through `attempt`."""

    def __init__(self) -> None:
        self.failed: dict[str, Exception] = {}  # by channel
        self.not_due: set[str] = set()  # the run says nothing new of these channels

    def attempt(self, channel: Channel, work: Callable[[], T], otherwise: T) -> T:
        """The work's result, which must not be lazy. A channel that has failed is left out for the rest of the run."""
        if channel.name not in self.failed:
            try:
                return work()
            except (OperationalError, DamagedRow):  # the whole detector fails, or runs again after a repair
                raise
            except Exception as error:
                self.failed[channel.name] = error
        return otherwise
