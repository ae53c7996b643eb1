"""Telemetry that the acquirer fetches or receives by itself."""

from acquirer.core import Core
from common.service import Job, Life


def jobs(core: Core, life: Life) -> list[Job]:
    return []
