"""Follows the numbers of one WIN sender's packets: which to ask for again, and which are lost.

The WIN system's `send_raw` sends each number again once only, as a new packet that names the number it replaces. If
that is dropped too, the samples come back under the replacement's number, and the first is never named again.
It also answers only after it has sent a packet of its own, which may take a slow sender a minute.
"""

from dataclasses import dataclass

from common.formats.win.packet import first_stamp

_NUMBERS = 256
_WIDEST_GAP = 64  # as the WIN system's receiver; beyond it the sender has more likely started anew
_KEPT = 192  # packets after which a number is too near its reuse to be asked for
_RETRY_DELAY = 0.2  # seconds before the second request; each later one waits that much longer
_REQUESTS = 6
_PACKETS_AWAITED = 2  # after the last request: the answer follows the first, and the second shows if it was dropped
_LONGEST_WAIT = 130  # seconds for those packets, at one a minute


@dataclass
class _MissingPacket:
    index: int  # its place among all the sender's packets
    missed_at: int  # the place of the packet that showed the gap
    stamp_limit: bytes = b""  # the sender's latest stamp once samples had followed the gap
    due: float = 0
    requests: int = 0
    asked_at: int = 0  # the place of the newest packet at the last request
    recovered_as: tuple[int, bytes] | None = None  # the place and stamp of the packet that is taken to have replaced it


class PacketTracker:
    def __init__(self, expected: int | None = None) -> None:
        self.expected = expected
        self.lost = 0  # packets given up, until the caller has counted them
        self.missing: dict[int, _MissingPacket] = {}  # by number, oldest first
        self._seen: dict[int, int] = {}  # the hash of the last packet of each number
        self._index = 0  # the place of the newest packet
        self._latest_stamp = b""

    def receive(self, packet: bytes) -> None:
        (number, replaced), stamp = packet[:2], first_stamp(packet)
        ahead = 0 if self.expected is None else (number - self.expected) % _NUMBERS
        is_late = number in self.missing or (number not in self._seen and ahead >= _NUMBERS - _WIDEST_GAP)
        if ahead < _WIDEST_GAP:
            self._give_up([old for old in self.missing if (number - old) % _NUMBERS >= _KEPT])
            self._index += ahead + 1
            for back in range(ahead, 0, -1):
                self.missing[(number - back) % _NUMBERS] = _MissingPacket(self._index - back, self._index)
                self._seen.pop((number - back) % _NUMBERS, None)
            self.expected = (number + 1) % _NUMBERS
            if stamp and number == replaced:
                self._latest_stamp = max(self._latest_stamp, stamp)
                for each in self.missing.values():
                    each.stamp_limit = each.stamp_limit or self._latest_stamp
        elif not is_late and self._seen.get(number) != hash(packet):
            self.give_up()
            self.lost += ahead
            self.expected = (number + 1) % _NUMBERS
        self._seen[number] = hash(packet)
        late, answered = self.missing.pop(number, None), self.missing.pop(replaced, None)
        if answered:
            self._trace_back(answered.index, stamp)
        for found in late, answered:
            if found and found.recovered_as:  # a wrong guess, so that packet may have replaced another
                self._trace_back(*found.recovered_as)

    def requests(self, now: float) -> list[int]:
        """The numbers to ask for now. A request may be dropped too, so each is repeated.

        They are given up together, since a later one may yet turn out to have replaced an earlier.
        """
        if all(self._is_unanswered(each, now) for each in self.missing.values()):
            self.give_up()
        due = [number for number, each in self.missing.items() if each.due <= now and each.requests < _REQUESTS]
        for each in map(self.missing.__getitem__, due):
            each.requests += 1
            each.due, each.asked_at = now + _RETRY_DELAY * each.requests, self._index
        return due

    def give_up(self) -> None:
        self._give_up(list(self.missing))

    def _trace_back(self, index: int, stamp: bytes) -> None:
        """The dropped packet at `index` has come back, without the number that it may itself have replaced.

        It is taken to have replaced the last one that was asked for before it was sent, unless its samples are too new
        for that; and so on, back along the chain. Those are still asked for, so a wrong guess costs no samples.
        """
        if any(each.recovered_as and each.recovered_as[0] == index for each in self.missing.values()):
            return
        for each in reversed(self.missing.values()):
            if not each.recovered_as and each.missed_at < index and stamp <= (each.stamp_limit or stamp):
                each.recovered_as, index = (index, stamp), each.index

    def _is_unanswered(self, packet: _MissingPacket, now: float) -> bool:
        wait = 0 if self._index >= packet.asked_at + _PACKETS_AWAITED else _LONGEST_WAIT
        return packet.requests == _REQUESTS and packet.due + wait <= now

    def _give_up(self, numbers: list[int]) -> None:
        self.lost += sum(not self.missing.pop(number).recovered_as for number in numbers)
