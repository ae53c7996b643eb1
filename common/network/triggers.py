"""The `[triggers]` table of the constants."""

from common.toml import Table


class Triggers(Table):
    pass
