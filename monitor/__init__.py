"""No.2: reads the buffer every ten minutes and watches it for anomalies. `Watch` is public; the modules are not."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from monitor.watch import Watch

__all__ = ["Watch"]


def __getattr__(name: str) -> Any:
    """Imports late, so that `ape --help` need not load the database's libraries."""
    if name != "Watch":
        raise AttributeError(f"module 'monitor' has no attribute {name!r}")
    from monitor.watch import Watch

    return Watch
