"""A version of the constants: the text of `network.toml` together with the files that it names."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from common import files, toml
from common.constants import named_files
from common.constants.checks import check
from common.constants.network import Network
from common.constants.schema import NetworkFile
from common.errors import ApeError

FILE_NAME = "network.toml"


@dataclass(frozen=True)
class Constants:
    text: str = ""
    files: dict[str, bytes] = field(default_factory=dict)
    version: int = field(default=0, compare=False)  # 0 until they are applied

    @cached_property
    def network(self) -> Network:
        file = toml.parse(NetworkFile, self.text, FILE_NAME)
        try:
            network = Network(file)
            check(network)
        except toml.TomlMistake as mistake:
            raise toml.explained(mistake, self.text, FILE_NAME) from None
        network.files = self.files
        return network

    def changed_file(self, home: Path) -> str | None:
        """The name of a file in the home that differs from this version, if there is one."""
        if (home / FILE_NAME).exists() and files.read_text(home / FILE_NAME) != self.text:
            return FILE_NAME
        present = (name for name in self.files if (home / name).is_file())
        return next((name for name in present if files.read_bytes(home / name) != self.files[name]), None)

    def packed(self) -> dict[str, Any]:
        return {"text": self.text, "files": self.files, "version": self.version}

    @classmethod
    def unpacked(cls, body: dict[str, Any]) -> "Constants":
        return cls(body["text"], body["files"], body["version"])

    @classmethod
    def read(cls, home: Path) -> "Constants":
        """The constants as they stand in a home's files, validated."""
        if not (home / FILE_NAME).exists():
            raise ApeError(f"{home} has no {FILE_NAME}. Name a home with `ape -C HOME`, or make one with `ape init`.")
        constants = cls(files.read_text(home / FILE_NAME))
        file = constants.network.file
        named = [(("slip", "interface"), file.slip.interface, named_files.INTERFACE)] if file.slip else []
        named += [(("quakes", "model"), file.quakes.model, named_files.MODEL)] if file.quakes.model else []
        for place, name, columns in named:
            try:
                constants.files[name] = files.read_bytes(home / name)
            except ApeError as error:
                raise toml.explained(toml.TomlMistake(place, str(error)), constants.text, FILE_NAME) from None
            named_files.read_numbers(name, constants.files[name], columns)
        return constants
