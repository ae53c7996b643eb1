"""Figures kept by name, a small TOML file each in the home's folder `figures`. A folder in it is a committee's set."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import tomlkit

from analyst.plots.options import PlotOptions
from common import files, toml
from common.errors import ApeError, suggestion

FOLDER = "figures"
_NAME = re.compile(r"(\w[\w-]{0,63}/)?\w[\w-]{0,63}")


def path_of(home: Path, name: str) -> Path:
    if not _NAME.fullmatch(name):
        raise ApeError(f'"{name}" cannot name a figure. Write NAME or COMMITTEE/NAME, in letters, digits, "_" and "-".')
    return home / FOLDER / f"{name}.toml"


def names(home: Path) -> list[str]:
    found = (path.relative_to(home / FOLDER).with_suffix("").as_posix() for path in (home / FOLDER).rglob("*.toml"))
    return sorted(name for name in found if _NAME.fullmatch(name))


def chosen(home: Path, wanted: Sequence[str]) -> list[str]:
    """These figures, and all those of these committees; with none named, every one."""
    known, found = names(home), []
    if not known:
        raise ApeError(f"no figure is saved in {home / FOLDER}. Save one with `ape plot … --save NAME`.")
    for name in wanted:
        if not (own := [each for each in known if name.rstrip("/") in (each, each.partition("/")[0])]):
            committees = [each.partition("/")[0] for each in known]
            raise ApeError(f'there is no saved figure "{name}". {suggestion(name, known + committees)}')
        found += own
    return list(dict.fromkeys(found)) or known


def load(home: Path, name: str) -> PlotOptions:
    if name not in names(home):
        members = ", ".join(chosen(home, [name]))
        raise ApeError(f'"{name}" is a set of figures: {members}. Name one, or use `ape figures draw {name}`.')
    path = path_of(home, name)
    options = toml.parse(PlotOptions, files.read_text(path), str(path))
    return options.model_copy(update={"file": str(home / options.file)}) if options.file else options


def store(home: Path, name: str, options: PlotOptions) -> Path:
    """A private file's path is kept relative to the home, like every path in a home's files."""
    path, keys = path_of(home, name), {"version": options.version} | options.given
    if options.file:
        keys["file"] = os.path.relpath(Path(options.file).resolve(), home.resolve())
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(tomlkit.dumps(keys), encoding="utf-8")
    return path
