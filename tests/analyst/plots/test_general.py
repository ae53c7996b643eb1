import io
import warnings

import numpy as np
import pytest
from matplotlib import dates

from analyst.plots.series import general
from common.errors import ApeError
from common.times import DAY, HOUR, MINUTE, Span
from tests.harness import T0, Bench

GAP = Span(T0 + 30 * HOUR, T0 + 36 * HOUR)


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    """Three days: a barometer with a gap, a well read every 10 minutes, 6 mm of rain at 05-06 h, a dead channel."""
    channels = {
        "YST.BARO": {"item": "pressure", "interval": 60, "title": "air pressure", "title_ja": "気圧"},
        "YST.WELL": {"item": "water_level", "interval": 600},
        "YST.RAIN": {"item": "rain", "interval": 60},
        "YST.DEAD": {"item": "other", "interval": 60},
    }
    stations = {"YST": {"title": "Yasato", "title_ja": "八郷"}}
    bench = Bench(tmp_path_factory.mktemp("plots") / "home", stations=stations, channels=channels)
    times = np.arange(0, 3 * DAY + 1, MINUTE)
    kept = times[(times < GAP.start - T0) | (times >= GAP.end - T0)]
    bench.send(
        kept, {"YST.BARO": 1000 + np.sin(kept / HOUR), "YST.RAIN": 0.1 * ((kept > 5 * HOUR) & (kept <= 6 * HOUR))}
    )
    bench.feed(times[::10], {"YST.WELL": times[::10] / DAY})

    def read(*names, every=None, span=None, language="en"):
        with bench.archive._session.reading() as products:
            return general.read_chart(products, names, every, span or Span(), "edited", language)

    yield read
    bench.close()


def rendered(table):
    """Matplotlib only warns of a missing glyph or of an axis without length."""
    figure = general.draw(table)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        figure.savefig(io.BytesIO(), dpi=30)
    return figure.axes


def test_no_line_crosses_a_gap(table):
    days, values = general.draw(table("YST.BARO", every="minute")).axes[0].lines[0].get_data()
    seconds = np.round(days * DAY)
    assert np.array_equal(seconds[np.isnan(values)], GAP.grid(MINUTE))


def test_the_minutes_between_a_slow_channels_samples_do_not_break_its_line(table):
    values = general.draw(table("YST.WELL", every="minute")).axes[0].lines[0].get_ydata()
    assert values == pytest.approx(np.arange(3 * 144 + 1) / 144)


@pytest.mark.parametrize(("every", "start", "end"), [("hour", 5 * HOUR, 6 * HOUR), ("day", 0, DAY)])
def test_a_bar_covers_the_time_in_which_its_rain_fell(table, every, start, end):
    amounts, edges, _ = general.draw(table("YST.RAIN_DIFF", every=every)).axes[0].patches[0].get_data()
    wet = np.nanargmax(amounts)
    assert amounts[wet] == pytest.approx(6)
    assert list(np.round(edges[wet : wet + 2] * DAY) - T0) == [start, end]


def test_missing_rain_is_shaded_so_that_it_does_not_look_dry(table):
    panel = general.draw(table("YST.RAIN_DIFF", every="minute")).axes[0]
    middle = (GAP.start + GAP.end) / 2 / DAY
    assert any(path.contains_point((middle, 0.5)) for path in panel.collections[0].get_paths())
    assert panel.get_ylim()[0] == 0


def test_gaps_leave_the_scale_to_the_values(table):
    low, high = general.draw(table("YST.BARO")).axes[0].get_ylim()
    assert 998 < low < 999 and 1001 < high < 1002


@pytest.mark.parametrize(("language", "title"), [("en", "Yasato, air pressure"), ("ja", "八郷 気圧")])
def test_titles_name_the_station_and_the_channel_in_either_language(table, language, title):
    assert rendered(table("YST.BARO", language=language))[0].get_title("right") == title


def test_a_japanese_plot_leaves_the_font_of_later_plots_alone(table):
    general.draw(table("YST.BARO", language="ja"))
    assert "IPAexGothic" not in general.draw(table("YST.BARO")).axes[0].yaxis.label.get_fontfamily()


def test_a_channel_without_values_says_so(table):
    assert [text.get_text() for text in rendered(table("YST.DEAD", "YST.BARO"))[0].texts] == ["no values"]


@pytest.mark.parametrize(("every", "step"), [("minute", MINUTE), ("hour", HOUR), ("day", DAY)])
def test_a_single_value_is_a_dot_on_an_axis_of_a_few_steps(table, every, step):
    panel = rendered(table("YST.BARO", every=every, span=Span(T0, T0 + step)))[0]
    assert len(panel.lines[1].get_xdata()) == 1
    start, end = (dates.num2date(limit).timestamp() for limit in panel.get_xlim())
    assert T0 - 3 * step < start < T0 < end < T0 + 3 * step


@pytest.mark.parametrize(("suffix", "magic"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_the_suffix_picks_the_format(table, tmp_path, suffix, magic):
    general.save(table("YST.BARO", every="day", language="ja"), tmp_path / f"plot.{suffix}")
    assert (tmp_path / f"plot.{suffix}").read_bytes().startswith(magic)


def test_an_empty_span_is_refused_with_the_span_that_has_data(table):
    with pytest.raises(ApeError, match="The data run from 2026-03-01"):
        table("YST.BARO", span=Span(T0 + 9 * DAY))
