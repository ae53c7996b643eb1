"""Compiles loops with Numba. Its cache on disk only saves time, so no fault of the cache stops the work."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache

_log = logging.getLogger(__name__)


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """As `numba.njit(cache=True, **options)`, which raises an error if its cache is read-only, full or damaged."""

    def compiled(function: Callable[..., Any]) -> Any:
        dispatcher = njit(**options)(function)
        try:
            dispatcher._cache = _OptionalCache(function)  # where `cache=True` puts Numba's own
        except RuntimeError:  # none of its folders can be written
            _warn_once()
        return dispatcher

    return compiled


class _OptionalCache(FunctionCache):
    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()  # empties the index, so that the next save replaces the files
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except Exception:  # it reads the index too
            _warn_once()


@cache
def _warn_once() -> None:
    _log.warning("compiled code cannot be saved, so each start is slower. Set NUMBA_CACHE_DIR to a writable folder.")
