"""`ape transfer --to`: copies the buffer's whole days to a medium, one file a day."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from common.constants.version import Constants
from common.errors import ApeError
from common.times import LATEST, MINUTE, Span, local, merged, midnights
from common.wire import media
from common.wire.frames import Body
from common.wire.media import Entry, MediumFile

_FILE_BYTES = 32 * 2**20
_MINUTES_DELAY = 2 * MINUTE  # after midnight, the day's last minute values have been made

Ask = Callable[..., Body]


@dataclass
class MediumSummary:
    written: list[Path] = field(default_factory=list)
    kept: int = 0  # files that the medium had already
    left: int = 0  # entries of the unfinished day


def write_days(ask: Ask, folder: Path, *, whole_days: bool, progress: Callable[[float], None]) -> MediumSummary:
    """Writes all that the analyst's receipt on the medium does not cover, and that is not there yet."""
    head, zone = ask("settle")["head"], Constants.unpacked(ask("constants")).network.zone
    clock, first = ask("status")["clock"], ask("read", reader="medium", after={}, limit=1)
    buffer, oldest = first["log"], first["entries"][0][0] if first["entries"] else head + 1
    receipt = media.read_receipt(folder).get(buffer, 0)
    if receipt > ask("status")["buffer"]["taken"].get("analyst", LATEST):
        ask("read", reader="analyst", after={buffer: receipt}, limit=0)
    result, on_medium = MediumSummary(), _entries_on_medium(folder, buffer, receipt)
    result.kept = len(on_medium)
    until = int(midnights(Span(clock, clock + 1), zone)[0]) + _MINUTES_DELAY if whole_days and clock else LATEST
    day, entries, size = "", list[Entry](), 0

    def save() -> None:
        if entries:
            result.written.append(MediumFile(buffer, oldest, entries[:]).save(folder, day))
            entries.clear()

    previous, covered = None, merged(on_medium)
    for entry in _entries(ask, buffer, receipt, head):
        sequence, stamp, packed = entry
        if previous is not None and previous >= until:  # the entry that moves the clock past midnight still goes
            result.left = head - sequence + 1
            break
        own_day = day if stamp is None or stamp >= until else local(stamp - _MINUTES_DELAY, zone).date().isoformat()
        is_there = any(span.start <= sequence < span.end for span in covered)
        if is_there or (day and own_day != day) or size > _FILE_BYTES:
            save()
            size = 0
        if not is_there:
            entries.append(entry)
        day, size, previous = own_day, size + len(packed), stamp
        progress((sequence - receipt) / max(head - receipt, 1))
    save()
    return result


def _entries_on_medium(folder: Path, buffer: str, receipt: int) -> list[Span]:
    """The entries that the medium has in sound files. This buffer's damaged and receipted files are removed."""
    on_medium = []
    for path in media.files_in(folder):
        if path.name.lower().startswith(buffer[-8:] + "_"):
            try:
                medium_file = MediumFile.load(path)
            except ApeError:
                path.unlink()
                continue
            if medium_file.last <= receipt:
                path.unlink()
            else:
                on_medium.append(Span(medium_file.first, medium_file.last + 1))
    return on_medium


def _entries(ask: Ask, buffer: str, after: int, head: int) -> Iterator[Entry]:
    while after < head and (entries := ask("read", reader="medium", after={buffer: after})["entries"]):
        yield from (tuple(entry) for entry in entries if entry[0] <= head)
        after = entries[-1][0]
