"""Finds the constants of a channel's corrections, and a strainmeter's coupling, from the record."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from analyst.fitting.fit import fit_channel

__all__ = ["fit_channel"]


def __getattr__(name: str) -> Any:
    if name != "fit_channel":
        raise AttributeError(name)
    from analyst.fitting.fit import fit_channel  # late, so that the commands start without NumPy

    return fit_channel
