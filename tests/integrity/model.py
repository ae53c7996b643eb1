"""What an observatory should hold, in plain dictionaries. It shares no code with APE.

Channels are known by a number that never changes. Times are minutes after START.
"""

from dataclasses import dataclass, field

CODE = -9999
ZONES = {"UTC": 0, "Asia/Tokyo": 540, "Asia/Kolkata": 330}  # minutes ahead of UTC
EPOCH = 300  # the minute from which a channel may have another `a`


@dataclass
class ModelChannel:
    name: str
    formerly: str | None = None
    a: float = 1
    later_a: float | None = None
    has_code: bool = False  # as `missing`
    rows: dict = field(default_factory=dict)  # of its watched file: counts by the minute of the local clock
    taken: set = field(default_factory=set)  # of those rows
    read_as: tuple = (0, False)  # the zone's offset and `has_code`, when the file was last read
    read: set = field(default_factory=set)

    def scale(self, minute):
        return self.later_a if self.later_a and minute >= EPOCH else self.a


@dataclass
class Model:
    channels: list
    zone: str = "UTC"
    imports: dict = field(default_factory=dict)  # by their files, in order: a channel, and its counts by minute
    edits: dict = field(default_factory=dict)  # by id: a channel, the first and last minute, and an offset in counts
    fit: tuple | None = None  # of channel 0: its barometer, and the counts that it moves for each unit of that

    def look_at_folder(self):
        """A row is taken when it is new, and again when the constants give it another time or meaning."""
        for channel in self.channels:
            (offset, had_code), channel.read_as = channel.read_as, (ZONES[self.zone], channel.has_code)
            for minute, count in channel.rows.items():
                if minute not in channel.read or offset != ZONES[self.zone] or (count == CODE and had_code):
                    channel.taken.add(minute)
            channel.read = set(channel.rows)

    def counts(self, number):
        """What was imported by hand lies over what the folder brought, and the later over the earlier."""
        channel = self.channels[number]
        offset, has_code = channel.read_as
        found = {m - offset: channel.rows[m] for m in channel.taken if channel.rows[m] != CODE or not has_code}
        for owner, counts in self.imports.values():
            found |= counts if owner == number else {}
        return dict(sorted(found.items()))

    def values(self, number, stage):
        channel = self.channels[number]
        values = {minute: count * channel.scale(minute) for minute, count in self.counts(number).items()}
        for owner, first, last, offset in self.edits.values() if stage != "raw" else ():
            if owner == number and offset is None:
                values = {minute: value for minute, value in values.items() if not first <= minute <= last}
            elif owner == number:
                values = {m: value - offset * channel.scale(last) * (m >= last) for m, value in values.items()}
        return values

    def network(self):
        """As the tables of network.toml."""
        channels = {}
        for number, channel in enumerate(self.channels):
            own = {"item": "tilt", "interval": 60, "source": f"column:c{number}", "a": channel.a}
            own |= {"formerly": channel.formerly} if channel.formerly else {}
            own |= {"missing": [CODE]} if channel.has_code else {}
            own |= {"epochs": [{"from": "2026-03-01T05:00Z", "a": channel.later_a}]} if channel.later_a else {}
            channels[channel.name] = own
        return {"timezone": self.zone, "channels": channels, "editing": {"automatic": "off"}}
