"""The triggers. A new one is a subclass of `Trigger` in a file of its own, and a line in `KINDS`."""

from acquirer.triggers.continuous import Continuous
from acquirer.triggers.counting import Counting
from acquirer.triggers.earthquake import Earthquake
from acquirer.triggers.level import Level
from acquirer.triggers.long_period import LongPeriod
from acquirer.triggers.trigger import Trigger

KINDS: list[type[Trigger]] = [
    LongPeriod,
    Earthquake,
    Counting,
    Level,
    Continuous,
]
