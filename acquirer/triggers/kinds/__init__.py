"""The triggers. A new one is a subclass of `Trigger` in a file of its own, and a line in `KINDS`."""

from acquirer.triggers.kinds.continuous import Continuous
from acquirer.triggers.kinds.counting import Counting
from acquirer.triggers.kinds.earthquake import Earthquake
from acquirer.triggers.kinds.level import Level
from acquirer.triggers.kinds.long_period import LongPeriod
from acquirer.triggers.trigger import Trigger

KINDS: list[type[Trigger]] = [
    LongPeriod,
    Earthquake,
    Counting,
    Level,
    Continuous,
]
