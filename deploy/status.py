"""The state of the nodes, the buffer and the channels now."""

from collections.abc import Iterator

from analyst import health
from analyst.archive import Desk
from analyst.editing import actions
from common.home import NODES, Home, Node
from common.series import intake
from common.series.products import Products
from common.times import MINUTE, iso, spelled
from common.wire.client import Unreachable
from common.wire.frames import Body

_PATIENCE = 5


def rows(desk: Desk) -> list[Body]:
    """Each has `kind`, `name`, `state` and a `detail` for people, and some have figures for programs."""
    answers = {node: _ask(desk.home, node) for node in NODES}
    with desk.reading() as products:
        report = _Report(products, answers)
        return [
            *report.nodes(),
            *report.buffer(),
            *report.losses(),
            *report.channels(),
            *report.faults(),
            *report.edits(),
        ]


def _ask(home: Home, node: Node) -> Body | None:
    try:
        with home.client(node, _PATIENCE if home.address(node) else 0) as client:
            return client.ask("status") | {"address": home.address(node)}
    except Unreachable:
        return None


def _row(kind: str, name: str, state: str, detail: str, **figures: object) -> Body:
    return {"kind": kind, "name": name, "state": state, "detail": detail, **figures}


class _Report:
    def __init__(self, products: Products, answers: dict[Node, Body | None]) -> None:
        self._products, self._running = products, {node: answer for node, answer in answers.items() if answer}
        self._known: dict[Node, Body] = {"analyst": intake.status(products.connection), **self._running}

    def nodes(self) -> Iterator[Body]:
        newest = self._known.get("acquirer", {}).get("clock")
        for node in NODES:
            known = self._known.get(node, {})
            clock, version = known.get("clock"), known.get("constants")
            lag = None if clock is None or newest is None else max(newest - clock, 0)
            errors = [f"{name}: {job['error']}" for name, job in known.get("jobs", {}).items() if job["error"]]
            details = [
                known.get("address"),
                version and f"constants version {version}",
                clock is not None and f"data until {self._time(clock)}",
                lag and f"{spelled(lag - lag % MINUTE or lag)} behind",
                *errors,
            ]
            state = "stopped" if node not in self._running else "failing" if errors else "running"
            detail = ", ".join(str(detail) for detail in details if detail)
            yield _row("node", node, state, detail, constants=version, clock=self._time(clock), lag=lag)

    def buffer(self) -> Iterator[Body]:
        if buffer := self._known.get("acquirer", {}).get("buffer"):
            unread = {reader: buffer["head"] - taken for reader, taken in buffer["taken"].items()}
            waiting = "".join(f", {count:,} entries unread by the {name}" for name, count in unread.items() if count)
            state, detail = "full" if buffer["full"] else "ok", f"{buffer['bytes'] / 2**20:,.1f} MB{waiting}"
            yield _row("buffer", "buffer", state, detail, bytes=buffer["bytes"], unread=unread)

    def losses(self) -> Iterator[Body]:
        for node, known in self._known.items():
            for loss in known.get("losses", ()):
                span = f"from {self._time(loss['since']) or 'the beginning'} to {self._time(loss['until'])}"
                yield _row("loss", node, "lost", f"{loss['entries']:,} entries left the buffer unread, {span}")

    def channels(self) -> Iterator[Body]:
        faults = health.present_faults(self._products)
        dead, sound = sum("dead" in own for own in faults.values()), sum(not own for own in faults.values())
        detail = f"{sound:,} sound, {dead:,} dead, {len(faults) - sound - dead:,} with other faults"
        yield _row(
            "channels",
            "channels",
            "ok" if sound == len(faults) else "failing",
            detail,
            live=len(faults) - dead,
            dead=dead,
        )
        for name, own in faults.items():
            yield from (_row("channel", name, kind, detail) for kind, detail in own.items())

    def faults(self) -> Iterator[Body]:
        for fault in self._known.get("acquirer", {}).get("faults", ()):
            detail = f"{fault['count']:,} × {fault['message'].partition(': ')[2]}"
            yield _row("fault", fault["channel"], fault["kind"], detail, count=fault["count"])

    def edits(self) -> Iterator[Body]:
        if waiting := len(actions.waiting(self._products, [])):
            yield _row("edits", "proposals", "waiting", f"{waiting:,}; see `ape edit review`", count=waiting)
        for edit in actions.overtaken(self._products):
            yield _row("edit", edit["channel"], "late", actions.lateness(edit), id=edit["id"], count=edit["late"])

    def _time(self, time: int | None) -> str | None:
        return None if time is None else iso(time, self._products.network.zone)
