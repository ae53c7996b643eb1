"""The alarm manager: it joins a detector's findings into one alarm an episode, and numbers each change."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from sqlalchemy import Connection, delete, insert, select

from common.times import LATEST
from common.wire.frames import Body
from monitor.detectors.detector import Finding, SubjectFindings
from monitor.store.database import alarms, features, looked, newest, outbox

_AT_ONCE = 2000
_REPLY_BYTES = 8 * 2**20


@dataclass
class Alarm:
    detector: str
    subject: str
    start: int
    last: int  # when it was last above a level
    id: int | None = None
    end: int | None = None
    level: int = 0  # the highest so far, and 0 again once the alarm is withdrawn
    size: float = -1
    details: dict[str, Any] = field(default_factory=dict)
    new: list[Finding] = field(default_factory=list)  # in this report

    def take(self, finding: Finding) -> None:
        """It keeps the details of its largest finding, all the channels, and the time of each rise of its level."""
        channels = sorted({*self.details.get("channels", ()), *finding.details["channels"]})
        rises = self.details.get("levels", []) + [[finding.start, finding.level]] * (finding.level > self.level)
        self.details = (finding.details if finding.size > self.size else self.details) | {
            "channels": channels,
            "levels": rises,
        }
        self.last, self.level = max(self.last, finding.last), max(self.level, finding.level)
        self.size = max(self.size, finding.size)
        self.new.append(finding)

    @classmethod
    def stored(cls, row: Any) -> "Alarm":
        kept = {key: value for key, value in row._asdict().items() if key != "sequence"}
        return cls(**kept | {"details": json.loads(row.details)})


def looked_until(connection: Connection, detector: str) -> dict[str, int]:
    query = select(looked.c.subject, looked.c.until).where(looked.c.detector == detector)
    return {row.subject: row.until for row in connection.execute(query)}


def lasting(connection: Connection) -> list[Alarm]:
    return [Alarm.stored(row) for row in connection.execute(select(alarms).where(alarms.c.end.is_(None)))]


def reaching(connection: Connection, detector: str, since: int) -> list[Alarm]:
    """A detector's alarms that were still above a level at that time or later."""
    query = select(alarms).where(alarms.c.detector == detector, alarms.c.last >= since, alarms.c.level > 0)
    return [Alarm.stored(row) for row in connection.execute(query)]


def withdraw(connection: Connection, void: Sequence[Alarm]) -> None:
    for alarm in void:
        alarm.level, alarm.end = 0, alarm.last
        connection.execute(delete(outbox).where(outbox.c.alarm == alarm.id, outbox.c.sent.is_(None)))
    _store(connection, void)


def report(connection: Connection, detector: str, looks: Sequence[SubjectFindings]) -> list[Alarm]:
    """Returns the alarms that changed. They commit with how far the detector has looked, so a restart repeats none."""
    before = {alarm.subject: alarm for alarm in lasting(connection) if alarm.detector == detector}
    changed, marks = [], []
    for look in _unreported(connection, detector, looks):
        changed += _episodes(detector, look, before.get(look.subject))
        marks.append({"detector": detector, "subject": look.subject, "until": look.until})
    _store(connection, sorted(changed, key=lambda alarm: alarm.start))
    if marks:
        connection.execute(insert(looked).prefix_with("OR REPLACE"), marks)
    return changed


def condition(
    connection: Connection, detector: str, subject: str, now: int, level: int, summary: str | None
) -> list[Alarm]:
    """An alarm that lasts for as long as something holds, such as silence. With no `summary`, it does not hold."""
    alarm = next((a for a in lasting(connection) if (a.detector, a.subject) == (detector, subject)), None)
    if alarm and summary is None:
        alarm.end = max(now, alarm.start)
    elif summary and not alarm:
        alarm = Alarm(detector, subject, now, now)
        alarm.take(Finding(now, now, level, 1, {"channels": [], "summary": summary}))
    else:
        return []
    _store(connection, [alarm])
    return [alarm]


def close_orphans(connection: Connection, clock: int, after: int) -> list[Alarm]:
    """Ends the alarms that no detector has looked at for `after` seconds, as their channel is dead or unwatched."""
    until = {(row.detector, row.subject): row.until for row in connection.execute(select(looked))}
    orphans = [a for a in lasting(connection) if until.get((a.detector, a.subject), LATEST) + after < clock]
    for alarm in orphans:
        alarm.end = alarm.last
    _store(connection, orphans)
    return orphans


def _unreported(connection: Connection, detector: str, looks: Sequence[SubjectFindings]) -> Iterator[SubjectFindings]:
    """A second look comes upon the alarms that it has left standing. A slip's subject may differ the second time."""
    since = min((look.findings[0].start for look in looks if look.findings), default=LATEST)
    ended = [alarm for alarm in reaching(connection, detector, since) if alarm.end is not None]
    for look in looks:
        own = [alarm for alarm in ended if alarm.subject == look.subject or detector == "stack"]
        yield replace(look, findings=[f for f in look.findings if not any(a.start <= f.start <= a.last for a in own)])


def _episodes(detector: str, look: SubjectFindings, earlier: Alarm | None) -> list[Alarm]:
    """A dip below the level that is shorter than `quiet` neither ends an alarm nor begins another."""
    episodes = [earlier] if earlier else []
    for finding in look.findings:
        if not episodes or finding.start > episodes[-1].last + look.quiet:
            episodes.append(Alarm(detector, look.subject, finding.start, finding.last))
        episodes[-1].take(finding)
    for alarm in episodes:
        alarm.end = alarm.last if look.until > alarm.last + look.quiet or alarm is not episodes[-1] else None
    return [alarm for alarm in episodes if alarm.new or alarm.end is not None]


def _store(connection: Connection, changed: Sequence[Alarm]) -> None:
    sequence, shown = newest(connection) if changed else 0, []
    for alarm in changed:
        row = {key.name: getattr(alarm, key.name) for key in fields(alarm) if key.name != "new"}
        row |= {"details": json.dumps(alarm.details), "sequence": (sequence := sequence + 1)}
        alarm.id = connection.execute(insert(alarms).prefix_with("OR REPLACE"), row).lastrowid
        for finding in alarm.new:
            if finding.features:
                place = {"sequence": (sequence := sequence + 1), "alarm": alarm.id, "start": finding.start}
                shown.append(place | {"level": finding.level, "body": json.dumps(list(finding.features))})
    if shown:
        connection.execute(insert(features), shown)


def changed_after(connection: Connection, sequence: int) -> Body:
    """The next alarms and map features, and the sequence number up to which they are complete."""
    until, found = newest(connection), {}
    for table in alarms, features:
        query = select(table).where(table.c.sequence > sequence).order_by(table.c.sequence).limit(_AT_ONCE)
        rows: list[Body] = []
        size = 0
        for row in connection.execute(query).mappings():
            rows.append(dict(row))
            size += len(row.get("body") or row["details"])
            if len(rows) == _AT_ONCE or size > _REPLY_BYTES:
                until = min(until, row["sequence"])
                break
        found[table.name] = rows
    return {name: [row for row in rows if row["sequence"] <= until] for name, rows in found.items()} | {"until": until}
