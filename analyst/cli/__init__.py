"""The analyst's commands. Each parses its arguments, calls one job and shows the result."""

from analyst.cli import alarms, archive, edit, fit, plot, quakes, service, slip, stations

COMMANDS = [
    alarms.alarms,
    *archive.COMMANDS,
    edit.edit,
    *fit.COMMANDS,
    *plot.COMMANDS,
    quakes.quakes,
    *service.COMMANDS,
    *slip.COMMANDS,
    *stations.COMMANDS,
]
