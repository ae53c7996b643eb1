"""The triggers. A new one is a subclass of `Trigger` in a file of its own, and a line in `KINDS`."""

from acquirer.triggers.kinds.continuous import ContinuousTrigger
from acquirer.triggers.kinds.moving_average import CountingTrigger, LevelTrigger
from acquirer.triggers.kinds.sta_lta import EarthquakeTrigger, LongPeriodTrigger
from acquirer.triggers.trigger import Trigger

KINDS: list[type[Trigger]] = [LongPeriodTrigger, EarthquakeTrigger, CountingTrigger, LevelTrigger, ContinuousTrigger]
