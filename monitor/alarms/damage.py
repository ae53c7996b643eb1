"""Alarms about damage that a node has found in its store. Each lasts until nothing of it is missing."""

from collections import defaultdict
from collections.abc import Sequence

from sqlalchemy import Connection

from common.alarm_details import AlarmDetails
from common.times import MINUTE
from common.wire.damage_report import DamageReport
from monitor.methods.findings import Alarm, Finding
from monitor.store import alarms

DAMAGE = "damage"
_OUTCOMES = {"missing": "Run `ape verify --repair` there", "refilled": "Nothing is lost", "accepted": "It is given up"}


def report(connection: Connection, node: str, reports: Sequence[DamageReport], now: int) -> list[Alarm]:
    """Returns the alarms that changed. What a node has found in one minute makes one alarm."""
    groups = defaultdict(list)
    for each in sorted(reports, key=lambda each: (each["state"] != "missing", each["found"], each["key"])):
        groups[each["found"] // MINUTE * MINUTE].append(each)
    known = {alarm.subject: alarm for alarm in alarms.reaching(connection, DAMAGE, min(groups, default=now))}
    changed = []
    for start, group in sorted(groups.items()):
        subject, is_missing = f"{node} {start}", group[0]["state"] == "missing"
        more = f", as is more ({len(group):,} in all)" if len(group) > 1 else ""
        summary = f"at the {node}, {group[0]['summary']}{more}. {_OUTCOMES.get(group[0]['state'], '')}"
        details = AlarmDetails(channels=sorted({name for each in group for name in each["channels"]}), summary=summary)
        alarm = known.get(subject) or Alarm(DAMAGE, subject, start, start, details)
        if alarm.id and alarm.details.summary == summary:
            continue
        if (level := 2 if is_missing else 1) > alarm.level:
            alarm.add(Finding(start, start, level, level, details))
        alarm.details = alarm.details.model_copy(update={"channels": details.channels, "summary": summary})
        alarm.end = None if is_missing else max(now, start)
        changed.append(alarm)
    alarms.save(connection, changed)
    return changed
