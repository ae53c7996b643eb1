"""The alarm manager: it joins a detector's findings into one alarm an episode, and numbers each change."""

import json
from collections.abc import Iterable
from typing import Any

from sqlalchemy import Connection, func, insert, select

from common.wire.frames import Body
from monitor.detectors.detector import Look
from monitor.store import alarms, looked

_AT_ONCE = 2000


def looked_until(connection: Connection, detector: str) -> dict[str, int]:
    query = select(looked.c.subject, looked.c.until).where(looked.c.detector == detector)
    return {row.subject: row.until for row in connection.execute(query)}


def report(connection: Connection, detector: str, looks: Iterable[Look]) -> None:
    """The alarms commit together with how far the detector has looked, so that a restart repeats none."""
    query = select(alarms).where(alarms.c.detector == detector, alarms.c.end.is_(None))
    lasting = {row.subject: row._asdict() for row in connection.execute(query)}
    changed, marks = [], []
    for look in looks:
        before = lasting.get(look.subject)
        changed += [alarm for alarm in _episodes(detector, look, before and dict(before)) if alarm != before]
        marks.append({"detector": detector, "subject": look.subject, "until": look.until})
    for sequence, alarm in enumerate(sorted(changed, key=lambda alarm: alarm["start"]), head(connection) + 1):
        connection.execute(insert(alarms).prefix_with("OR REPLACE"), alarm | {"sequence": sequence})
    if marks:
        connection.execute(insert(looked).prefix_with("OR REPLACE"), marks)


def _episodes(detector: str, look: Look, lasting: dict[str, Any] | None) -> list[dict[str, Any]]:
    episodes = [lasting] if lasting else []
    for finding in look.findings:
        if not episodes or finding.start > episodes[-1]["last"] + look.quiet:
            episodes.append(
                {"detector": detector, "subject": look.subject, "start": finding.start, "level": 0, "size": 0}
            )
        alarm = episodes[-1]
        details = json.loads(alarm.get("details", "{}"))
        channels = sorted({*details.get("channels", ()), *finding.details["channels"]})
        alarm["details"] = json.dumps(
            (finding.details if finding.size > alarm["size"] else details) | {"channels": channels}
        )
        for key in "last", "level", "size":
            alarm[key] = max(alarm.get(key, finding.last), getattr(finding, key))
    for alarm in episodes:
        alarm["end"] = alarm["last"] if look.until > alarm["last"] + look.quiet else None
    return episodes


def head(connection: Connection) -> int:
    return connection.scalar(select(func.max(alarms.c.sequence))) or 0


def changed_after(connection: Connection, sequence: int) -> list[Body]:
    query = select(alarms).where(alarms.c.sequence > sequence).order_by(alarms.c.sequence).limit(_AT_ONCE)
    return [row._asdict() for row in connection.execute(query)]
