"""The analyst's commands. Each parses its arguments, calls one job and shows the result."""

from analyst.cli import alarms, archive, edit, events, fit, pages, plot, quakes, slip, stations

COMMANDS = [
    alarms.alarms,
    *archive.COMMANDS,
    *edit.COMMANDS,
    *events.COMMANDS,
    *fit.COMMANDS,
    *pages.COMMANDS,
    *plot.COMMANDS,
    *quakes.COMMANDS,
    *slip.COMMANDS,
    *stations.COMMANDS,
]
