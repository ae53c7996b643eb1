"""The `[telemetry]` table of `ape.toml`: the acquirer's live sources."""

from common.toml import Table


class Telemetry(Table):
    pass
