"""What the demo shows of its results, and what it suggests trying next."""

import shlex
import shutil
import sys
from contextlib import closing
from pathlib import Path
from zoneinfo import ZoneInfo

from analyst import alarms
from analyst.editing import actions, automatic
from analyst.fitting import fit_channel
from analyst.store import decisions
from analyst.store.quakes import listing
from analyst.store.session import ArchiveSession
from common.home.folder import Home
from common.runtime import terminal
from common.times import DAY, Span, local
from deploy import simulator
from deploy.simulator import Scenario
from deploy.simulator.network import TIMEZONE

PLOT = "demo.png"
PLOTTED = ("HRN.EA", "KKG.EA", "SKM.EA", "HRN.BARO", "HRN.RAIN_DIFF")
FITTED = "HRN"


def present(home: Home, folder: Path, scenario: Scenario) -> None:
    """Prints the alarms and the catalogue beside their causes, and draws the plot."""
    from analyst.plots.series import general

    session = ArchiveSession(home, terminal.warn)
    with closing(session.database), session.reading() as products:
        rows = alarms.listed(products.connection, products.network, Span())
        days = range(scenario.slips[0].span.start + DAY, scenario.start + simulator.HISTORY + 1, DAY)
        maps = {day: alarms.snapshot(products.connection, products.network, day)["features"] for day in days}
        quakes = listing.listed(products.connection, products.network, listing.QuakeFilter())
        table = general.read_chart(products, PLOTTED, "hour", Span(), "edited")
    terminal.tell("\nThe monitor's alarms:")
    terminal.show(rows, ["id", "start", "end", "level", "channels", "summary"], as_json=False, empty="None.")
    terminal.tell("\nThe monitor follows the slow slip:")
    for day, features in maps.items():
        if cell := next((each for each in features if each["properties"].get("kind") == "cell"), None):
            (east, north), slip = cell["geometry"]["coordinates"], cell["properties"]["slip"]
            terminal.tell(f"  {when(day)}  {1000 * slip:.0f} mm at {north:.2f}°N {east:.2f}°E")
    terminal.tell("\nThe monitor's catalogue of earthquakes:")
    terminal.show(quakes, ["id", "time", "latitude", "longitude", "depth", "magnitude"], as_json=False, empty="None.")
    terminal.tell("\nWhat the simulator planted:")
    for moment, what in sorted(_planted(scenario)):
        terminal.tell(f"  {when(moment)}  {what}")
    general.save(table, folder / PLOT, dpi=110)
    terminal.tell(f"\nThe plot is in {folder / PLOT}.")


def do_the_chores(home: Home, scenario: Scenario) -> None:
    """Fits one strainmeter's tide and weather, and has the rules look for faults."""
    session = ArchiveSession(home, terminal.warn)
    with closing(session.database):
        with session.reading() as products:
            calm = Span(end=scenario.slips[0].span.start)
            gauges = [gauge for gauge in actions.select_channels(products, [FITTED]) if not products.of(gauge).fits]
            fits = [(gauge, fit_channel(products, gauge, calm)) for gauge in gauges]
        with session.writing() as products:
            for gauge, fit in fits:
                decisions.record_fit(products.connection, gauge, scenario.start, fit, decisions.operator())
        with terminal.progress("Examining") as report:
            automatic.run_rules(session.database, proposing=True, progress=report)
        with session.reading() as products:
            rows = actions.rows(products, actions.list_proposals(products, []))
    terminal.tell(f"\nTide and weather are fitted at {FITTED}. The rules propose {len(rows)} edits; the offsets are:")
    jumps = [row for row in rows if row["kind"] == "offset"]
    terminal.show(jumps, ["id", "channel", "end", "amount", "reason"], as_json=False, empty="None.")


def _planted(scenario: Scenario) -> list[tuple[int, str]]:
    ends = [f"{each.latitude:.2f}°N {each.longitude:.2f}°E" for each in (scenario.slips[0], scenario.slips[-1])]
    return [
        (scenario.slips[0].span.start, f"the anomaly: slow slip that migrates from {ends[0]} to {ends[1]}"),
        *((each.time, f"an instrument's step in {each.channel}") for each in scenario.steps),
        *((each.time, f"the valve opened at {each.station}") for each in scenario.valves),
        *((each.span.start, "the waves of a distant earthquake") for each in scenario.waves),
        *(
            (int(q.time), f"an earthquake of M {q.magnitude:.1f} at {q.latitude}°N {q.longitude}°E, {q.depth} km deep")
            for q in scenario.quakes
        ),
        *((each.span.start, f"a spike in {each.channel}") for each in scenario.spikes),
        *((each.span.start, f"an outage of {each.source}") for each in scenario.outages),
    ]


def suggest(folder: Path, scenario: Scenario, *, once: bool) -> None:
    before = when(scenario.slips[0].span.start - 2 * DAY)[:10]
    began, ended = (when(scenario.slips[0].span.start + days * DAY)[:16] for days in (0, 3))
    commands = [
        ["alarms"],
        ["plot", FITTED, "--stage", "corrected", "--start", before, "-o", str(folder / "anomaly.png")],
        ["slip", "locate", "--start", began, "--end", ended, "-o", str(folder / "source.png")],
        ["slip", "capability", "-o", str(folder / "capability.png")],
        ["dump", "HRN.EA", "HRN.RAIN_DIFF", "--every", "day"],
        ["edit", "review", "KWN"],
        ["events"],
        ["quakes", "list"],
        ["report"],
        ["status"] if once else ["command", FITTED, "open-valve"],
    ]
    terminal.tell("\nTry next:" if once else "\nTry next, in another terminal:")
    for words in commands:
        terminal.tell(f"  {shlex.join([*_program(), '-C', str(folder), *words])}")
    if once:
        terminal.tell(f"To go on live: {shlex.join([*_program(), 'demo', str(folder)])}")


def _program() -> list[str]:
    """How to call APE from the user's shell, whose PATH may lack it."""
    called = Path(sys.argv[0])
    if called.name != "ape":
        return [sys.executable, "-m", "deploy"]
    found = shutil.which("ape")
    return ["ape" if found and called.samefile(found) else sys.argv[0]]


def when(seconds: int) -> str:
    return local(seconds, ZoneInfo(TIMEZONE)).isoformat(timespec="minutes")
