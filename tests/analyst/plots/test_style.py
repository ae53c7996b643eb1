from xml.etree import ElementTree

import pytest
from matplotlib.figure import Figure

from analyst.plots import style

# What XML 1.0 forbids (section 2.2), an undecodable byte of a command line, and the end of a comment.
AWKWARD = "a" + "".join(map(chr, range(32))).replace("\n", "") + "\ufffe\uffff\udc80--><&z"


@pytest.mark.filterwarnings("error")
def test_any_text_gives_a_well_formed_svg_and_misses_no_glyph(tmp_path):
    figure = Figure((12, 9))
    panel = figure.subplots()
    panel.plot([0, 1], label=AWKWARD)
    panel.set(title=f"{AWKWARD}\nsecond line", ylabel=AWKWARD)
    panel.legend()
    panel.secondary_yaxis("right").set_yticks([0, 1], [AWKWARD, "±3 m\x01s"])  # as a record's plot shows units
    style.write(figure, file := tmp_path / "plot.svg")
    ElementTree.parse(file)
    assert "<!-- second line -->" in file.read_text() and "<!-- ±3 m s -->" in file.read_text()
    style.write_pages([("page", figure, 50)], tmp_path / "plot.pdf")
