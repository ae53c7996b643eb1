"""Follows a WIN sender's packet numbers, to know which packets to ask for again."""

from dataclasses import dataclass

_NUMBERS = 256
_WIDEST_GAP = 64  # as the WIN system's receiver; beyond it the sender has more likely started anew
_KEPT = 192  # packets after which a number is too near its reuse to be asked for
_PATIENCE = 0.2  # seconds before the second request; each later one waits that much longer
_REQUESTS = 6


@dataclass
class _MissingPacket:
    due: float = 0
    requests: int = 0


class PacketTracker:
    def __init__(self, expected: int | None = None) -> None:
        self.expected = expected
        self.lost = 0  # packets given up, until the caller has told of them
        self.missing: dict[int, _MissingPacket] = {}
        self._seen: dict[int, int] = {}  # the hash of the last packet of each number

    def hear(self, packet: bytes) -> None:
        number, replaced = packet[:2]
        ahead = 0 if self.expected is None else (number - self.expected) % _NUMBERS
        straggles = number in self.missing or (number not in self._seen and ahead >= _NUMBERS - _WIDEST_GAP)
        if ahead < _WIDEST_GAP:
            self._give_up([old for old in self.missing if (number - old) % _NUMBERS >= _KEPT])
            for skipped in ((number - back) % _NUMBERS for back in range(ahead, 0, -1)):
                self.missing[skipped] = _MissingPacket()
                self._seen.pop(skipped, None)
            self.expected = (number + 1) % _NUMBERS
        elif not straggles and self._seen.get(number) != hash(packet):
            self._give_up(list(self.missing))
            self.lost += ahead
            self.expected = (number + 1) % _NUMBERS
        self._seen[number] = hash(packet)
        self.missing.pop(number, None)
        self.missing.pop(replaced, None)

    def requests(self, now: float) -> list[int]:
        """The numbers to ask for now. A request or its answer may be lost too, so each is repeated."""
        self._give_up([n for n, each in self.missing.items() if each.requests == _REQUESTS and each.due <= now])
        due = [number for number, each in self.missing.items() if each.due <= now]
        for each in map(self.missing.__getitem__, due):
            each.requests += 1
            each.due = now + _PATIENCE * each.requests
        return due

    def _give_up(self, numbers: list[int]) -> None:
        self.lost += len(numbers)
        for number in numbers:
            del self.missing[number]
