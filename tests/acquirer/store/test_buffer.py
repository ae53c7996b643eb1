import numpy as np
import pytest

from common import intake
from common.wire.frames import Refused
from tests.acquirer.feeding import DAY, HOUR, ONE, live, medians, recently, status, values

SLOW = {"S.A": {"item": "tilt", "interval": 60}}
TINY = "[acquirer]\nbuffer_megabytes = 0.004"  # room for some 500 random minute values


def send_days(observatory, days, rng):
    """Returns the values sent: two hours of each day."""
    sent = {}
    for day in days:
        times, counts = day * DAY + 60 * np.arange(120), rng.random(120)
        observatory.send(times, {"S.A": counts})
        sent |= dict(zip(times.tolist(), counts, strict=True))
    return sent


def losses(observatory):
    with observatory.database.reading() as connection:
        return intake.status(connection)["losses"]


def test_unread_entries_outlive_the_retention_time_and_go_once_all_have_read_them(bench, rng):
    observatory = bench('[acquirer]\nretention = "2d"', channels=SLOW)
    sent = send_days(observatory, range(12), rng)
    size = status(observatory)["buffer"]["bytes"]
    observatory.monitor.poll()
    assert status(observatory)["buffer"]["bytes"] == size
    observatory.transfer()
    assert (values(observatory), losses(observatory)) == (sent, [])
    assert 0 < status(observatory)["buffer"]["bytes"] < size / 3


def test_a_reader_older_than_the_buffer_gets_what_is_left_and_the_loss_is_announced(bench, rng, caplog):
    observatory = bench('[acquirer]\nretention = "2d"\nreaders = ["monitor"]', channels=SLOW)
    first = send_days(observatory, [0], rng)
    observatory.transfer()
    lost, last = send_days(observatory, range(1, 6), rng), send_days(observatory, range(6, 12), rng)
    observatory.monitor.poll()
    observatory.transfer()
    held = values(observatory)
    assert first.items() | {item for item in last.items() if item[0] >= 10 * DAY} <= held.items()
    assert not lost.keys() & held.keys()
    (loss,) = losses(observatory)
    assert loss["until"] - loss["since"] >= 5 * DAY
    assert "before they were read" in caplog.text


@pytest.mark.parametrize("settings", [TINY, "[acquirer]\nbuffer_megabytes = 50000", '[acquirer]\nretention = "1h"'])
def test_a_restart_with_another_size_of_buffer_drops_nothing(bench, rng, settings):
    observatory = bench(channels=SLOW)
    sent = send_days(observatory, range(12), rng)
    observatory.restart_acquirer(settings)
    observatory.client("acquirer").ask("settle")
    observatory.transfer()
    assert (values(observatory), losses(observatory)) == (sent, [])


def test_files_wait_for_room_in_a_full_buffer(bench, rng):
    observatory, sent = bench(TINY, channels=SLOW), {}
    with pytest.raises(Refused, match="ape transfer") as refusal:
        for day in range(12):
            sent |= send_days(observatory, [day], rng)
    assert refusal.value.code == "busy"
    observatory.monitor.poll()
    observatory.transfer()
    sent |= send_days(observatory, [day], rng)
    observatory.transfer()
    assert (values(observatory), losses(observatory)) == (sent, [])


def test_live_data_push_the_oldest_out_of_a_full_buffer(bench, rng, caplog):
    observatory, start, counts = bench(TINY, channels=SLOW), recently() - DAY, rng.random((20, 60))
    for hour in range(20):
        assert live(observatory, start + hour * HOUR, {"S.A": counts[hour]}, rate=1 / 60)["accepted"] == 60
    assert status(observatory)["buffer"]["bytes"] < 0.005 * 2**20
    observatory.transfer()
    held = list(values(observatory).values())
    assert 120 < len(held) < 1200
    assert held == counts.ravel()[-len(held) :].tolist()
    assert len(losses(observatory)) == 1
    assert caplog.text.count("the buffer is full") == 1


def test_samples_whose_minutes_were_not_yet_made_survive_a_restart(bench):
    observatory, times = bench(channels=ONE), np.arange(600)
    observatory.send(times, {"S.A": times}, settle=False)
    observatory.restart_acquirer("")
    observatory.acquirer.tick()
    observatory.transfer()
    assert values(observatory) == medians(times, times)
