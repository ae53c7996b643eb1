"""Every kind of table that is read by its columns' names, in each form in which it may be saved."""

import gzip
import re
from zoneinfo import ZoneInfo

import pytest

from analyst.editing import lists, ties
from analyst.quakes import catalogue_files, pick_tables, polarity_tables
from common.constants import earth_tables
from common.constants.version import Constants
from common.errors import ApeError
from common.formats.tables.makers import open_text
from common.formats.tables.named import read_named
from tests.harness import T0

NETWORK = Constants("").network
WHEN = "2026-03-01 00:00:10"


def cells(expected, number, time=None):
    """A reader of the column of numbers, and of that of times."""

    def read(path):
        table = read_named(open_text(path), expected)
        times = table.times(NETWORK.reading, time)[0].tolist() if time else []
        return table.numbers(number, NETWORK.reading).tolist(), times

    return read


def earth(reader):
    return lambda path: reader(path.name, path.read_bytes(), strict=True).tolist()


def catalogue(path):
    return [quake[1:6] for quake in catalogue_files.read_catalogue(path, NETWORK, ZoneInfo("UTC"), print)]


KINDS = {
    "edits": (
        f"channel,time,amount\nA.X,{WHEN},-0.25\n",
        cells(lists._COLUMNS, "amount", "time"),
        ([-0.25], [T0 + 10]),
    ),
    "tape": (f"time,value\n{WHEN},41.25\n", cells(ties._COLUMNS, "value", "time"), ([41.25], [T0 + 10])),
    "picks": (
        f"quake,station,phase,time,weight\n1,A,P,{WHEN},0.5\n",
        cells(pick_tables._COLUMNS, "weight", "time"),
        ([0.5], [T0 + 10]),
    ),
    "polarities": (
        "quake,azimuth,takeoff,polarity\n1,20.5,95,U\n",
        cells(polarity_tables._COLUMNS, "azimuth"),
        ([20.5], []),
    ),
    "catalogue": (f"time,lat,lon,depth,mag\n{WHEN},35.5,138,12.5,4.1\n", catalogue, [(T0 + 10, 35.5, 138, 12.5, 4.1)]),
    "plate": ("lat,lon,depth\n35.5,138.25,30\n", earth(earth_tables.interface), [[138.25, 35.5, 30]]),
    "model": ("top,vs,vp\n0,3.25,5.5\n", earth(earth_tables.model), [[0, 5.5, 3.25]]),
}
FORMS = {
    "clean": lambda text: text,
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(" ", "T").replace(",", "  "),
    "semicolons and decimal commas": lambda text: re.sub(r"(?<=\d)\.", ",", text.replace(",", ";")),
    "quotes": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "upper case": str.upper,
    "title and blank rows": lambda text: "Surveyed in 2026, by hand\n\n" + text.replace("\n", "\n,,\n\n"),
    "header in a comment": lambda text: "# a remark\n# " + text,
    "windows": lambda text: "\ufeff" + text.replace("\n", "\r\n"),
    "gzip": lambda text: gzip.compress(text.encode(), mtime=0),
    "gzip whose header passes for text": lambda text: gzip.compress(text.encode(), mtime=1798887998),
    **{name: lambda text, name=name: ("観測の記録\n" + text).encode(name) for name in ("utf-16", "cp932", "euc_jp")},
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_saved_form_gives_the_same(save, kind):
    text, read, expected = KINDS[kind]
    assert {form: read(save(change(text))) for form, change in FORMS.items()} == dict.fromkeys(FORMS, expected)


@pytest.mark.parametrize(
    "text",
    [
        "depth,vp_vs,vp,vs\n0,1.72,5.5,3.2\n4,1.71,6,3.5\n",
        "top,vs,vp\n0,3.2,5.5\n4,3.5,6\n",
        "thickness,vp,vs\n4,5.5,3.2\n0,6,3.5\n",
        "Depth (m),Vp [m/s],vs_km_s\n0,5500,3.2\n4000,6000,3.5\n",
        "depth vp vs\nkm km/s km/s\n0 5.5 3.2 # sediments\n4 6 3.5\n",
        "0 5.5 3.2\n4 6 3.5\n",
    ],
)
def test_a_models_columns_are_found_by_their_whole_names(text):
    assert earth_tables.model("m.csv", text.encode(), strict=True).tolist() == [[0, 5.5, 3.2], [4, 6, 3.5]]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("depth,vp,vp_vs\n0,5.5,1.72\n", "line 1: the header, read as utf-8, has no column `vs`"),
        ("depth,vp,vs,Vs (km/s)\n0,5.5,3.2,3.3\n", 'line 1: two columns give the "vs"'),
        ("h,alpha1,beta1\n0,5.5,3.2\n", "line 1: the header, read as utf-8, has no column `depth` or `thickness`"),
        ("depth,vp,vs\n#REF!,5.5,3.2\n4,6,3.5\n", 'line 2: the depth "#REF!" should be a number'),
        ("0,3.2,5.5\n", 'line 1: the vs "5.5" is not below vp'),
        ("depth,vp,vs\n0,5500,3200\n", 'line 2: the vp "5500" should be a number from 0.1 to 15'),
    ],
)
def test_an_unclear_model_is_refused(text, said):
    with pytest.raises(ApeError, match=re.escape(said)):
        earth_tables.model("m.csv", text.encode(), strict=True)


@pytest.mark.parametrize("header", ["depths,vp_true,vs_true", "depth,speed of P,speed of S"])
def test_an_unclear_model_that_is_in_force_still_opens(header):
    stored = Constants('[quakes]\nmodel = "m.csv"', {"m.csv": f"{header}\n0,5.5,3.2\n".encode()})
    assert earth_tables.model("m.csv", stored.checked(stored).files["m.csv"]).tolist() == [[0, 5.5, 3.2]]
    with pytest.raises(ApeError, match="has no column"):
        stored.checked()
