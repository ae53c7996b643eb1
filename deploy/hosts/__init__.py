"""An installation with one host a node. docs/deployment.md is its guide."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from common.runtime import terminal


def all_three_nodes(command: Callable[..., None]) -> Callable[..., None]:
    """Makes a command refuse the home of one host, before it touches anything there."""

    @wraps(command)
    def guarded(**options: Any) -> None:
        from deploy.nodes import refuse_one_host

        refuse_one_host(terminal.home(), command.__name__)
        command(**options)

    return guarded
