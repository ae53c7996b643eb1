"""The rules that propose edits. docs/proposals.md describes them."""

from analyst.editing.rules.runner import find_edits

__all__ = ["find_edits"]
