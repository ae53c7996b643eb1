"""Telemetry that the acquirer fetches or receives by itself (docs/telemetry.md)."""

from importlib import import_module

from acquirer.pipeline import Core
from common.runtime.service import Job, Life

# For each key of `[telemetry]`, the class in the module of that name. Some are slow to import, so they load on use.
_SOURCES = {"win": "WinSource", "seedlink": "SeedLinkSource", "folder": "FolderSource"}


def jobs(core: Core, life: Life) -> list[Job]:
    return [
        getattr(import_module(f"{__name__}.{kind}"), source)(settings, core, life)
        for kind, source in _SOURCES.items()
        for settings in getattr(life.home.settings.telemetry, kind)
    ]
