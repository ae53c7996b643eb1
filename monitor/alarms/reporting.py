"""Turns findings and conditions into stored alarms, and ends those that nothing watches any more."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from sqlalchemy import Connection, insert, select

from common.alarm_details import AlarmDetails
from common.times import LATEST
from monitor.methods.findings import Alarm, Finding, SubjectFindings, join_findings
from monitor.store.alarms import lasting, reaching, save
from monitor.store.database import looked


def report(connection: Connection, detector: str, results: Sequence[SubjectFindings]) -> list[Alarm]:
    """Returns the alarms that changed. They commit with how far the detector has looked, so a restart repeats none."""
    before = {alarm.subject: alarm for alarm in lasting(connection) if alarm.detector == detector}
    changed, marks = [], []
    for result in _unreported(connection, detector, results):
        changed += join_findings(detector, result, before.get(result.subject))
        marks.append({"detector": detector, "subject": result.subject, "until": result.until})
    save(connection, sorted(changed, key=lambda alarm: alarm.start))
    if marks:
        connection.execute(insert(looked).prefix_with("OR REPLACE"), marks)
    return changed


def condition(
    connection: Connection,
    detector: str,
    subject: str,
    now: int,
    level: int,
    summary: str | None,
    channels: Sequence[str] = (),
) -> list[Alarm]:
    """An alarm that lasts for as long as something holds, such as silence. With no `summary`, it does not hold."""
    alarm = next((a for a in lasting(connection) if (a.detector, a.subject) == (detector, subject)), None)
    if alarm and summary is None:
        alarm.end = max(now, alarm.start)
    elif summary and not alarm:
        alarm = Alarm(detector, subject, now, now, AlarmDetails(channels=list(channels), summary=summary))
        alarm.add(Finding(now, now, level, 1, alarm.details))
    else:
        return []
    save(connection, [alarm])
    return [alarm]


def close_orphans(connection: Connection, clock: int, after: int) -> list[Alarm]:
    """Ends the alarms that no detector has looked at for `after` seconds, as their channel is dead or unwatched."""
    until = {(row.detector, row.subject): row.until for row in connection.execute(select(looked))}
    orphans = [a for a in lasting(connection) if until.get((a.detector, a.subject), LATEST) + after < clock]
    for alarm in orphans:
        alarm.end = alarm.last
    save(connection, orphans)
    return orphans


def _unreported(connection: Connection, detector: str, results: Sequence[SubjectFindings]) -> Iterator[SubjectFindings]:
    """Drops what a rerun finds again in alarms that have ended. A slip's subject may differ the second time."""
    since = min((result.findings[0].start for result in results if result.findings), default=LATEST)
    ended = [alarm for alarm in reaching(connection, detector, since) if alarm.end is not None]
    for result in results:
        own = [alarm for alarm in ended if alarm.subject == result.subject or detector == "stack"]
        new = [each for each in result.findings if not any(a.start <= each.start <= a.last for a in own)]
        yield replace(result, findings=new)
