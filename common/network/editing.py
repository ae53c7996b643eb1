"""The `[editing]` table: the criteria by which edits are proposed."""

from typing import Literal

from common.toml import Table


class Editing(Table):
    automatic: Literal["propose", "apply", "off"] = "propose"
