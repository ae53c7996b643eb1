"""The detectors. Each looks at a span of the data's time in one call, using at each moment only what was final then.

A new one is a module here with a `detect` function, and a line in `DETECTORS`; its arithmetic goes in `methods`. One
that is not to be part of APE is a plug-in (docs/alarms.md).
"""

from monitor.detectors import difference, health, joint, stack
from monitor.detectors.detector import Detector

DETECTORS: dict[str, Detector] = {
    "difference": difference.detect,
    "joint": joint.detect,
    "stack": stack.detect,
    "health": health.detect,
}
