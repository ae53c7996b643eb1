"""What a fit takes off a channel: tide, responses to other channels, and rain (Tsuyuki et al. 2017, section 3.3).

A fit is a plain dict, stored as it is; docs/corrections.md lists its keys.
"""

from typing import Any

import numpy as np

from common.arrays import Integers
from common.errors import ApeError
from common.methods.corrections.rain import rain_effect
from common.methods.corrections.references import Read
from common.methods.corrections.response import response
from common.methods.series import Series
from common.methods.tides.potential import synthesis

__all__ = ["VERSION", "Fit", "Read", "correction"]

VERSION = 1
Fit = dict[str, Any]


def correction(fit: Fit, times: Integers, read: Read) -> Series:
    """What to subtract from the channel's edited values at these sorted times; NaN where a reference is missing."""
    if fit["version"] > VERSION:
        raise ApeError(f"a fit has version {fit['version']}, and this release reads {VERSION}. Upgrade APE.")
    values, flags = np.zeros(len(times)), np.zeros(len(times), np.uint16)
    if not len(times):
        return Series(times, values, flags)
    if fit["waves"]:
        frequency, real, imaginary = np.array(fit["waves"]).T
        values += synthesis(frequency, real + 1j * imaginary, times).real
    parts = [response(term, times, read, fit["hour_phase"]) for term in fit["responses"]]
    if fit["rain"]:
        parts.append(rain_effect(fit["rain"], times, read, fit["hour_phase"]))
    for part in parts:
        values += part.values
        flags |= part.flags
    return Series(times, values, flags)
