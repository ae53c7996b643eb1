"""`ape edit review`: shows one proposal at a time, and takes one key for each. Each decision is saved at once."""

import shutil
import sys
from collections.abc import Sequence

import click
import numpy as np

from analyst.editing import actions
from analyst.store import edit_log
from analyst.store.edit_log import EditLog, LoggedEdit
from analyst.store.session import ArchiveSession
from common.arrays import Floats
from common.errors import ApeError
from common.products.reader import Products
from common.runtime import terminal
from common.times import Span, iso

_KEYS = "[a] accept   [e] accept, as an earthquake's step   [r] reject   [s] skip   [u] undo the last   [q] quit"
_AROUND = 40  # values on each side

_BLANK = 0x2800
_DOTS = np.array([[1, 8], [2, 16], [4, 32], [64, 128]])  # each dot's bit in a character of 4 × 2
_MARGIN = 12  # characters for the scale


def review(session: ArchiveSession, names: Sequence[str], author: str) -> None:
    with session.reading() as products:
        queue = sorted(actions.list_proposals(products, names), key=lambda entry: (entry.edit.start, entry.edit.id))
    decided: list[LoggedEdit] = []
    for number, entry in enumerate(queue, 1):
        with session.reading() as products:
            lines = _preview(products, entry)
        click.echo("\n".join(["", f"Proposal {number} of {len(queue)}", *lines, _KEYS]))
        if not _decide(session, author, entry, decided):
            break
    applied = sum(entry.state == "applied" for entry in decided)
    tally = f"{applied} accepted, {sum(entry.state == 'rejected' for entry in decided)} rejected"
    terminal.tell(f"{tally}, {len(queue) - len(decided)} still waiting." if queue else "No proposals wait.")


def _decide(session: ArchiveSession, author: str, entry: LoggedEdit, decided: list[LoggedEdit]) -> bool:
    """Reads keys until one moves on. Returns whether to go on."""
    while (key := (click.getchar() if sys.stdin.isatty() else sys.stdin.read(1)).lower()) not in ("q", "", "s", " "):
        if key not in ("a", "e", "r", "u") or (key == "u" and not decided):
            continue
        try:
            with session.writing() as products:
                log = EditLog(products, author)
                (present,) = log.find([(decided[-1] if key == "u" else entry).edit.id])
                if key == "u":
                    decided[-1] = log.undo(present)
                    click.echo(f"Edit {present.edit.id} is undone.")
                    continue
                cause = "earthquake" if key == "e" else None
                decided.append(log.reject(present) if key == "r" else log.accept(present, cause))
                return True
        except ApeError as error:  # another operator may have been quicker
            terminal.warn(str(error))
    return key in ("s", " ")


def _preview(products: Products, entry: LoggedEdit) -> list[str]:
    """The values around an edit without it and with it; with tide and pressure off, if the channel has a fit."""
    (channel,), edit, zone = edit_log.channels_of(products, [entry]), entry.edit, products.network.zone
    measured = products.of(channel)
    interval = measured.editor.interval(edit.every, edit.start)
    span = Span(edit.start, edit.end + 1).widened(max(_AROUND * interval, edit.end - edit.start))
    others = [other for other in products.applied.edits(entry.channel) if other.id != edit.id]
    width = min(shutil.get_terminal_size().columns, 120) - _MARGIN - 1

    amount = f", {entry.count} values"
    if edit.kind == "offset":
        amount = f" of {edit.amount_for(channel):+.4g} {channel.unit}"
    lines = [f"Edit {edit.id}: {channel.name}, {edit.kind}{amount}, {iso(edit.start, zone)} to {iso(edit.end, zone)}"]
    lines.append(terminal.printable(entry.reason))
    for title, edits in ("before", others), ("after", [*others, edit]):
        series = products.with_channel_edits(entry.channel, edits).read(channel, edit.every, span, "corrected")
        values = np.full((span.end - span.start) // interval + 1, np.nan)
        indices = np.round((series.times - span.start) / interval).astype(int)
        values[np.minimum(indices, len(values) - 1)] = series.values
        lines += [f"{title} ({channel.unit}{', corrected' * bool(measured.fits)})", *_braille_plot(values, width, 7)]
    first, last = (int((time - span.start) / (span.end - span.start) * width) for time in (edit.start, edit.end))
    return [*lines, " " * (_MARGIN - 1) + "└" + "─" * first + "┴" * (last - first + 1) + "─" * (width - last - 1)]


def _braille_plot(values: Floats, width: int, height: int) -> list[str]:
    """`height` lines, each a scale and `width` characters. A column shows the whole range of its values."""
    valid = ~np.isnan(values)
    if not valid.any():
        return [f"{'no values' if row == 0 else '':>{_MARGIN - 2}} │{' ' * width}" for row in range(height)]
    lowest, highest = values[valid].min(), values[valid].max()
    rows = np.round((highest - values) / ((highest - lowest) or 1) * (4 * height - 1))
    edges = np.arange(len(values) + 1) * 2 * width // len(values)
    dots = np.zeros((4 * height, 2 * width), bool)
    for index in np.flatnonzero(valid):
        row, left = int(rows[index]), edges[index]
        dots[row, left : max(edges[index + 1], left + 1)] = True
        if index and valid[index - 1]:
            top, bottom = sorted((row, int(rows[index - 1])))
            dots[top:bottom, left] = True
    codes = _BLANK + (dots.reshape(height, 4, width, 2) * _DOTS[:, None, :]).sum(axis=(1, 3))
    labels = {height - 1: f"{lowest:.6g}", 0: f"{highest:.6g}"}
    return [f"{labels.get(row, ''):>{_MARGIN - 2}} │{''.join(map(chr, line))}" for row, line in enumerate(codes)]
