"""A simulated network in Tokai, whose counts are a pure function of the scenario and the time.

`network` says what is installed, `plate` what lies under it, `scenario` what happens, `signals` what the ground and the
weather do, and `instruments` what the loggers make of it. `shaking` and `seismometers` add local earthquakes.
"""

from deploy.simulator.instruments import LoggerFrame, files, frames
from deploy.simulator.network import constants
from deploy.simulator.scenario import HISTORY, Scenario, tokai

__all__ = ["HISTORY", "LoggerFrame", "Scenario", "constants", "files", "frames", "tokai"]
