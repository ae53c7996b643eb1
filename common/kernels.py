"""Compiles loops with Numba. Its cache on disk only saves time, so no fault of the cache stops the work."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from numba import njit, typeof
from numba.core.caching import FunctionCache

from common.arrays import Array

_log = logging.getLogger(__name__)

_LOOPS: list[tuple[Any, Sequence[tuple[Any, ...]]]] = []  # each with its usual arguments


def like(dtype: str, dimensions: int = 1, *, writable: bool = True) -> Array:
    """An array that stands for its type."""
    example = np.zeros([1] * dimensions, dtype)
    example.flags.writeable = writable
    return example


VECTOR, MATRIX, INDICES, BYTES = like("f8"), like("f8", 2), like("i8"), like("u1", writable=False)
SAMPLES = like("i4", 2), like("i4", 2, writable=False), MATRIX, like("f8", 2, writable=False)


def kernel(*usual: tuple[Any, ...], **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """As `numba.njit(cache=True, **options)`, which raises an error if its cache is read-only, full or damaged.

    `usual` are examples of the arguments that Python calls it with. `ape compile` compiles it for their types.
    """

    def compiled(function: Callable[..., Any]) -> Any:
        dispatcher = njit(**options)(function)
        try:
            dispatcher._cache = _OptionalCache(function, bool(usual))  # where `cache=True` puts Numba's own
        except RuntimeError:  # none of its folders can be written
            _warn_once()
        _LOOPS.append((dispatcher, usual))
        return dispatcher

    return compiled


def compile_module(name: str) -> None:
    import_module(name)
    _log.addFilter(lambda record: record.funcName != _announce_once.__name__)
    for dispatcher, usual in _LOOPS:
        for arguments in usual if dispatcher.__module__ == name else ():
            dispatcher.compile(tuple(map(typeof, arguments)))


class _OptionalCache(FunctionCache):
    def __init__(self, function: Callable[..., Any], is_announced: bool) -> None:
        super().__init__(function)
        self._is_announced = is_announced

    def load_overload(self, *arguments: Any) -> Any:
        try:
            loaded = super().load_overload(*arguments)
        except Exception:  # a damaged pickle can raise anything
            loaded = None
            with suppress(OSError):
                self.flush()  # empties the index, so that the next save replaces the files
        if loaded is None and self._is_announced:
            _announce_once()
        return loaded

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except Exception:  # it reads the index too
            _warn_once()


@cache
def _announce_once() -> None:
    _log.warning("compiling for this processor, which takes some seconds, once. `ape compile` does all of it ahead.")


@cache
def _warn_once() -> None:
    _log.warning("compiled code cannot be saved, so each start is slower. Set NUMBA_CACHE_DIR to a writable folder.")
