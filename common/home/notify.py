"""The `[[notify]]` tables of `ape.toml`: who is told of which alarms."""

import hashlib
import re
from typing import Annotated

from pydantic import Field

from common.toml import Many, TomlTable


class NotifyRoute(TomlTable):
    url: str = Field(repr=False)  # in Apprise's form; it often holds a secret
    name: str = ""
    level: Annotated[int, Field(ge=1, le=3)] = 1  # the lowest that is sent
    detectors: Many[str] = Field(default=[])  # default: all

    @property
    def key(self) -> str:
        """Stands for the route where messages wait, without its secret."""
        return self.name or hashlib.sha256(self.url.encode()).hexdigest()[:8]

    @property
    def label(self) -> str:
        scheme = re.match(r"\w{1,20}(?=://)", self.url)
        return self.name or f"{scheme[0] if scheme else 'route'} {self.key}"

    def wants(self, detector: str, level: int) -> bool:
        return level >= self.level and detector in (self.detectors or [detector])
