"""Detectors from other packages. Each runs in a process of its own, so one that fails or hangs stops no other."""

import json
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from common.alarm_details import AlarmDetails
from common.errors import ApeError
from common.home.folder import Home
from common.times import HOUR
from monitor.methods.findings import Finding, SubjectFindings

GROUP = "ape.detectors"
_QUIET = 6 * HOUR
_LARGEST_REPORT = 64 * 2**20


def installed() -> list[str]:
    return sorted({point.name for point in entry_points(group=GROUP)})


class PluginRun:
    """One plug-in looking at the data up to `clock`. It begins at once, beside the built-in detectors."""

    def __init__(self, home: Home, name: str, since: int | None, clock: int) -> None:
        self._clock, self._limit = clock, home.settings.monitor.detector_timeout
        self._deadline = time.monotonic() + self._limit
        self._folder = tempfile.TemporaryDirectory()
        self._answer = Path(self._folder.name) / "answer.json"
        task = json.dumps(
            {"home": str(home.path), "name": name, "since": since, "until": clock, "answer": str(self._answer)}
        )
        command = [sys.executable, "-P", "-m", "monitor.watch", task]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=sys.__stderr__)

    def results(self, subjects: Iterable[str], check: Callable[[], None]) -> list[SubjectFindings]:
        """Waits for it. `subjects` are those that it has alarms about, which may now end."""
        while self._process.poll() is None:
            check()
            if time.monotonic() > self._deadline:
                raise ApeError(f"it did not finish within {self._limit} s, and was stopped")
            time.sleep(0.05)
        if not self._answer.exists():
            raise ApeError(f"its process ended with the status {self._process.returncode}")
        if self._answer.stat().st_size > _LARGEST_REPORT:
            raise ApeError(f"it reported more than {_LARGEST_REPORT >> 20} MB")
        answer = json.loads(self._answer.read_bytes())
        if "error" in answer:
            raise ApeError(answer["error"])
        findings: dict[str, list[Finding]] = defaultdict(list, {subject: [] for subject in ("", *subjects)})
        for feature in sorted(answer["features"], key=lambda feature: feature["properties"]["start"]):
            findings[feature["properties"]["subject"]].append(_finding(feature))
        quiet = answer["quiet"] or _QUIET
        return [SubjectFindings(subject, self._clock, quiet, own) for subject, own in findings.items()]

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()
        self._folder.cleanup()


def _finding(feature: dict[str, Any]) -> Finding:
    details = dict(feature["properties"])
    start, end, level, size, _ = (details.pop(key) for key in ("start", "end", "level", "size", "subject"))
    return Finding(start, end, level, size, AlarmDetails.model_validate(details), [feature | {"properties": details}])
