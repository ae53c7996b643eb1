import socket
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from acquirer.sources.win_requests import PacketTracker
from common import toml
from common.errors import ApeError
from common.formats.win.clock import nearest_utc
from common.home.settings import HomeSettings
from tests.acquirer.sources.telemetry import Tap, WinSender, an_hour_ago, free_port, win_block, win_payload, win_stamp
from tests.system.processes import wait_until

CHANNELS = {
    "A.SLOW": {"item": "other", "source": "win:0001"},
    "A.FAST": {"item": "other", "source": "win:0a02", "rate": 20},
}


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr("acquirer.sources.win.GATHER", 0.05)


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def tap(bench, port):
    return Tap(bench(f"[[telemetry.win]]\nport = {port}", channels=CHANNELS))


def slow(second, value):
    return win_payload((second, win_block(1, [value])))


def recover_keep_alives(sender, job):
    """They too count as lost if they are outrun or the source stops, and no sample shows that they have come."""
    fate, sender.fate, (tracker,) = sender.fate, lambda: "", job._senders.values()
    sender.send(b"\xff")

    def has_all():
        sender.answer()
        return tracker.expected == sender.number and all(each.recovered_as for each in list(tracker.missing.values()))

    wait_until(has_all)
    sender.fate = fate


def test_nothing_is_lost_or_doubled_on_a_line_that_drops_reorders_and_doubles_5_percent_each(tap, port, rng):
    start, truth = an_hour_ago(), rng.integers(-(2**20), 2**20, (600, 21))
    with tap.running() as job, WinSender(port) as sender:
        sender.send(b"\xff")  # the loss of the very first packet leaves no trace
        sender.fate = lambda: rng.choice(["", "drop", "delay", "double"], p=[0.85, 0.05, 0.05, 0.05])
        for second, row in enumerate(truth, 1):
            sender.send(slow(start + second, row[0]))
            sender.send(win_payload((start + second, win_block(0xA02, row[1:]))))
            sender.answer()
            if second % 40 == 0:  # a sender keeps only so many packets, so the test must not outrun the requests
                sender.keep_alive_until(lambda n=second: sum(map(len, tap.taken.values())) >= 21 * n)
                recover_keep_alives(sender, job)
    assert len(sender.asked) > 100
    assert tap.faults() == {}
    assert tap.values("A.SLOW") == truth[:, 0].tolist()
    assert tap.values("A.FAST") == truth[:, 1:].ravel().tolist()


def test_a_packet_whose_replacement_is_dropped_too_is_recovered_and_only_a_forgotten_one_is_lost(tap, port):
    start = an_hour_ago()
    with tap.running(), WinSender(port) as sender:
        for second, fate in enumerate(["", "drop", "", "drop", ""]):
            sender.send(slow(start + second, second), fate=fate)
        del sender.kept[1]
        sender.send(sender.kept.pop(3), replacing=3, fate="drop")  # the one answer that 3 will get
        sender.keep_alive_until(lambda: len(tap.taken["A.SLOW"]) == 4)
    assert (tap.values("A.SLOW"), tap.faults()["lost"]["count"]) == ([0, 2, 3, 4], 1)


def test_multicast_is_received_and_asked_for_again_beside_another_group_and_another_receiver(bench, port):
    groups, start = ["239.255.0.1", "239.255.0.2"], an_hour_ago()
    settings = f'[[telemetry.win]]\nport = {port}\ngroup = "{groups[0]}"\ninterface = "127.0.0.1"'
    tap = Tap(bench(settings, channels=CHANNELS))
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        other.bind((groups[0], port))
        membership = socket.inet_aton(groups[1]) + socket.inet_aton("127.0.0.1")
        other.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        with tap.running(), WinSender(port, to=groups[0]) as sender, WinSender(port, to=groups[1]) as neighbour:
            neighbour.send(slow(start + 9, 666))
            for second, fate in enumerate(["", "drop", ""]):
                sender.send(slow(start + second, second), fate=fate)
            sender.keep_alive_until(lambda: len(tap.taken["A.SLOW"]) >= 3)
    assert (tap.values("A.SLOW"), tap.faults()) == ([0, 1, 2], {})


def test_both_forms_are_read_on_the_networks_clock_and_other_packets_only_use_up_a_number(bench, port):
    tap = Tap(bench(f"[telemetry.win]\nport = {port}", timezone="Asia/Tokyo", channels=CHANNELS))
    start, tokyo = an_hour_ago(), ZoneInfo("Asia/Tokyo")
    with tap.running(), WinSender(port) as sender:
        sender.send(win_stamp(start, tokyo) + win_block(1, [7]))
        sender.send(b"\xff")
        sender.send(b"\xa1" + win_stamp(start) + b"status")
        sender.send(win_payload((start + 1, win_block(1, [8])), (start + 2, win_block(1, [9])), zone=tokyo))
        tap.wait_for("A.SLOW", 3)
        sender.answer()
    assert tap.taken["A.SLOW"] == [(start, 7), (start + 1, 8), (start + 2, 9)]
    assert (sender.asked, tap.faults()) == ([], {})


def test_a_sender_that_is_not_listed_is_named_and_neither_heard_nor_answered(bench, port):
    tap = Tap(bench(f'[[telemetry.win]]\nport = {port}\nsenders = "127.0.0.1"', channels=CHANNELS))
    with tap.running(), WinSender(port, host="127.0.0.2") as stranger, WinSender(port) as sender:
        for fate in "", "drop", "":
            stranger.send(slow(an_hour_ago(), 666), fate=fate)
        sender.send(slow(an_hour_ago(), 1))
        tap.wait_for("A.SLOW", 1)
        stranger.answer()
    assert (tap.values("A.SLOW"), stranger.asked) == ([1], [])
    assert "127.0.0.2" in tap.faults()["stranger"]["message"]


def test_damaged_and_misdated_packets_are_counted_and_the_good_ones_kept(tap, port):
    start = an_hour_ago()
    with tap.running() as job, WinSender(port) as sender:
        sender.send(slow(start, 1) + b"\0\0")
        sender.send(slow(start - 1024 * 7 * 86400, 666))
        sender.send(slow(start + 1, 2))
        tap.wait_for("A.SLOW", 3)
    assert "impossible length" in tap.faults()["damaged"]["message"]
    assert (tap.faults()["old"]["count"], job.state["error"]) == (1, None)


def test_packets_missed_during_a_quick_restart_are_asked_for(tap, port):
    start = an_hour_ago()
    with WinSender(port) as sender:
        with tap.running():
            sender.send(slow(start, 0))
            tap.wait_for("A.SLOW", 1)
        for second in range(1, 10):
            sender.send(slow(start + second, second), fate="drop")
        with tap.running():
            sender.keep_alive_until(lambda: len(tap.taken["A.SLOW"]) >= 10)
    assert tap.values("A.SLOW") == list(range(10))


def test_a_port_in_use_is_reported_and_taken_once_it_is_free(tap, port):
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.1", port))
        with tap.running() as job:
            assert "cannot listen" in job.state["error"]
            other.close()
            wait_until(lambda: job.state["error"] is None)


def receiving(*numbers):
    sender = PacketTracker()
    for number in numbers:
        sender.receive(bytes([*np.broadcast_to(number, 2), 0xFF]))
    return sender


def test_a_gap_is_asked_for_across_the_wrap_and_given_up_in_the_end():
    sender = receiving(254, 1)
    assert sender.requests(0) == [255, 0]
    assert [sender.requests(now) for now in range(10, 200, 10)][-1] == []
    assert sender.lost == 2


def test_a_chain_of_dropped_replacements_is_no_loss():
    sender = receiving(0, 2, 4, 6, (7, 5))  # 1 was sent again as 3, that as 5, and that as 7
    sender.give_up()
    assert sender.lost == 0


def test_a_packet_that_was_only_late_leaves_the_recovery_to_its_neighbour():
    sender = receiving(0, 3, 5, (6, 4), 2)  # 1 was sent again as 4
    sender.give_up()
    assert sender.lost == 0


def test_a_recovered_packet_with_newer_samples_does_not_hide_a_loss():
    sender = PacketTracker()
    for number, replaced, second in (0, 0, 0), (2, 2, 2), (4, 4, 4), (5, 3, 3):
        sender.receive(bytes([number, replaced]) + slow(second, 0))
    sender.give_up()
    assert sender.lost == 1


def test_a_sender_that_answers_only_with_its_next_packet_a_minute_later_is_waited_for():
    sender = receiving(0, 2)
    for now in range(60):
        sender.requests(now)
    sender.receive(bytes([3, 3, 0xFF]))
    sender.requests(60)
    sender.receive(bytes([4, 1, 0xFF]))
    assert (sender.missing, sender.lost) == ({}, 0)


def test_a_jump_of_64_is_only_counted():
    sender = receiving(0, 65)
    assert (sender.requests(0), sender.lost) == ([], 64)


def test_an_original_that_comes_after_its_replacement_is_no_jump():
    sender = receiving(*range(256), 0, 2, (3, 1), 1, 4)
    assert (sender.requests(0), sender.lost) == ([], 0)


def test_a_stamp_in_the_repeated_hour_means_the_pass_nearer_to_the_present():
    stamp = int(datetime(2026, 10, 25, 2, 30, tzinfo=UTC).timestamp())
    for truth in stamp - 7200, stamp - 3600:
        assert nearest_utc(stamp, ZoneInfo("Europe/Berlin"), truth + 5) == truth


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[[telemetry.win]]\nport = 7000\nsenders = ["logger"]', "line 3.*no IPv4 address"),
        ("[[telemetry.win]]\nport = 7000\n[[telemetry.win]]\nport = 7000", "given twice"),
        ('[[telemetry.win]]\nport = 7000\ngroup = "192.0.2.1"', "line 3.*no multicast group"),
        ('[[telemetry.win]]\nport = 7000\ninterface = "192.0.2.1"', "line 3.*Add `group`"),
        ('[[telemetry.win]]\nport = 7000\ngroup = "239.0.0.1"\nlisten = "192.0.2.1"', "line 4.*as `interface`"),
        ('[[telemetry.seedlink]]\nserver = "http://x"', "no server"),
        ('[[telemetry.folder]]\npath = "in"\npatern = "*"', 'Did you mean "pattern"'),
        ('[[telemetry.folder]]\npath = "in"\npattern = "**.csv"', "no pattern"),
    ],
)
def test_a_mistake_in_the_settings_is_named(text, words):
    with pytest.raises(ApeError, match=words):
        toml.parse(HomeSettings, text, "ape.toml")
