"""The weekly sheet's first page: the episodes that wait for a decision, largest effect first."""

from collections import Counter
from collections.abc import Sequence
from textwrap import wrap

from matplotlib.figure import Figure

from analyst.editing.rows import episode_row
from analyst.editing.selection import EditEpisode
from analyst.plots.sentences import translate_sentences
from analyst.plots.style import ASKED, FAINT, NOTE, style
from analyst.plots.words import Language, translate
from common.products.reader import Products
from common.times import local

_LINES = 30  # that the list may take, with the half lines between its rows
_TOP, _LINE_HEIGHT = 0.86, 0.024  # shares of the page's height
_LEFTS = (0.05, 0.115, 0.24, 0.43, 0.48)  # of the columns, in shares of its width
_CHANNELS_WIDTH, _EVIDENCE_WIDTH = 28, 84  # letters
_MOST_CHANNEL_LINES = 3


def waiting_count(waiting: Sequence[EditEpisode], language: Language) -> str:
    counts = Counter(episode.advice for episode in waiting)
    numbers = (f"{counts[advice]:,}" for advice in ("ask", "apply", "leave"))
    return translate(language, "Episodes that wait: {0} to decide, {1} advised to apply, {2} best left", *numbers)


def draw(
    products: Products, waiting: Sequence[EditEpisode], title: str, size: tuple[float, float], language: Language
) -> Figure:
    asked = [episode for episode in waiting if episode.advice == "ask"]
    rows = [_cells(products, episode, language) for episode in asked[:_LINES]]
    headings = translate(language, "episode | start | channels | effect | evidence").split(" | ")
    with style([cell for row in rows for cell in row], language):
        figure, used, listed = Figure(size), 0.0, 0
        figure.suptitle(title, fontsize=13, y=0.965)
        for left, heading in zip(_LEFTS, headings, strict=True):
            figure.text(left, _TOP + 1.5 * _LINE_HEIGHT, heading, va="top", color=FAINT)
        for row in rows:
            if (height := max(cell.count("\n") for cell in row) + 1.5) + used > _LINES:
                break
            for left, cell in zip(_LEFTS, row, strict=True):
                colour = ASKED if left == _LEFTS[0] else NOTE
                figure.text(left, _TOP - used * _LINE_HEIGHT, cell, va="top", color=colour, linespacing=1.4)
            used, listed = used + height, listed + 1
        notes = [translate(language, "{0} smaller ones are not listed", f"{len(asked) - listed:,}")] * (
            listed < len(asked)
        )
        notes.append(waiting_count(waiting, language))
        notes.append(translate(language, "The effect is in daily ranges. Decide with: {0}", "ape edit review"))
        figure.text(
            _LEFTS[0], _TOP - (used + 0.5) * _LINE_HEIGHT, "\n".join(notes), va="top", color=FAINT, linespacing=1.6
        )
    return figure


def _cells(products: Products, episode: EditEpisode, language: Language) -> list[str]:
    width = _EVIDENCE_WIDTH * 3 // 5 if language == "ja" else _EVIDENCE_WIDTH  # its letters are wider
    channels = ", ".join(episode_row(products, episode)["channels"])
    return [
        f"?{episode.id}",
        f"{local(episode.span.start, products.network.zone):%Y-%m-%d %H:%M}",
        "\n".join(wrap(channels, _CHANNELS_WIDTH, max_lines=_MOST_CHANNEL_LINES, placeholder=" …")),
        f"{episode.effect:,.1f}",
        "\n".join(wrap(translate_sentences(language, episode.evidence), width)),
    ]
