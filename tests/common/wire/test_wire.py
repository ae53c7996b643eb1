"""The wire, on loopback sockets, against a real acquirer on a thread of this process."""

import sqlite3
import struct
import threading
import time
from contextlib import closing
from datetime import UTC, datetime

import msgpack
import numpy as np
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st

from common.errors import ApeError
from common.home.folder import Home
from common.wire import Sender, client, frames
from common.wire.frames import Refused
from common.wire.server import Server
from tests.acquirer.feeding import faults, medians, recently, values
from tests.common.wire.serving import PATIENCE, connected, serving
from tests.harness import T0, Bench

CHANNELS = {"S.A": {"item": "tilt"}, "S.B": {"item": "tilt"}, "S.R": {"item": "rain"}}
START = recently()
GOOD = {"v": 1, "id": 7, "type": "samples", "channels": ["S.A"], "start": (T0 + START) * 10**9, "rate": 1}
GOOD["values"] = [[1, 2, 3]]


def acquirer_of(observatory, handlers=None):
    return serving(observatory.home, "acquirer", handlers or observatory.acquirer.handlers)


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    observatory = Bench(tmp_path_factory.mktemp("wire"), channels=CHANNELS)
    with closing(observatory), acquirer_of(observatory) as address:
        yield address


def exchange(address, frame):
    with connected(address, zmq.REQ) as socket:
        socket.send(frame if isinstance(frame, bytes) else msgpack.packb(frame))
        return msgpack.unpackb(socket.recv())


def archived(observatory, channel):
    observatory.client("acquirer").ask("settle")
    observatory.transfer()
    return values(observatory, channel)


def test_a_plain_socket_can_send_lists_and_bytes_as_the_specification_says(bench):
    observatory, times = bench(channels=CHANNELS), START + np.arange(600)
    lists = GOOD | {"channels": ["S.A", "S.B"], "values": [list(range(300)), [None] * 100 + [0.5] * 200]}
    packed = {"type": "int16", "shape": [1, 300], "data": struct.pack("<300h", *range(300, 600))}
    stamped = {"v": 1, "type": "samples", "channels": ["S.A"], "values": packed, "present": [[True] * 300]}
    with acquirer_of(observatory) as address:
        assert exchange(address, lists) == {"v": 1, "id": 7, "accepted": 500, "notes": []}
        reply = exchange(address, stamped | {"times": ((T0 + times[300:]) * 10**9).tolist()})
    assert reply == {"v": 1, "id": None, "accepted": 300, "notes": []}
    assert archived(observatory, "S.A") == medians(times, np.arange(600))
    assert archived(observatory, "S.B") == medians(times[100:300], np.full(200, 0.5))


def array(shape, data=b"", kind="int32"):
    return {"values": {"type": kind, "shape": shape, "data": data}}


@pytest.mark.parametrize(
    ("frame", "code", "words"),
    [
        (b"", "malformed", "not msgpack"),
        (b"\xc1", "malformed", "not msgpack"),
        (b"GET / HTTP/1.1", "malformed", "not msgpack"),
        (b"\x91" * 5000, "malformed", "not msgpack"),
        (b"\xdd\xff\xff\xff\xff", "malformed", "limits"),
        (b"\x90", "malformed", "map"),
        ({"v": 2}, "version", "version 1"),
        ({"v": "1"}, "malformed", '"v"'),
        ({"type": "sample"}, "malformed", 'Did you mean "samples"'),
        ({"type": "import", "key": "", "files": ""}, "malformed", '"key"'),
        ({"channels": "S.A"}, "malformed", '"channels"'),
        ({"channels": ["S.A", "S.A"], "values": [[1], [2]]}, "malformed", "once"),
        ({"start": 1.7e18}, "malformed", '"start"'),
        ({"start": 2**64 - 1}, "malformed", "out of range"),
        ({"rate": 0}, "malformed", '"rate"'),
        ({"rate": float("nan")}, "malformed", '"rate"'),
        ({"times": [1, 2]}, "malformed", '"times"'),
        ({"values": [1, 2]}, "malformed", '"values"'),
        ({"values": [[1], [2, 3]]}, "malformed", "one length"),
        ({"values": [["1", None]]}, "malformed", "only numbers"),
        ({"present": [[1]]}, "malformed", '"present"'),
        ({"import": 99}, "refused", "never begun"),
        (array([1, 2**60]), "malformed", "`data`"),
        (array([0, 2**63]), "malformed", '"values"'),
        (array([2**60] * 100_000), "malformed", "`shape`"),
        (array([-1, -1], bytes(4)), "malformed", "`shape`"),
        (array([1, 1], bytes(8), "object"), "malformed", "`type`"),
        (array([1, 16_000_001], bytes(16_000_001), "uint8"), "too-large", "in parts"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_frame_gets_a_named_refusal_and_the_next_is_served(address, frame, code, words):
    error = exchange(address, frame if isinstance(frame, bytes) else GOOD | frame)["error"]
    assert error["code"] == code
    assert words in error["message"]
    assert exchange(address, GOOD)["accepted"] == 3


def test_an_oversize_frame_only_drops_its_own_connection(address):
    with connected(address, zmq.REQ) as socket, socket.get_monitor_socket(zmq.EVENT_DISCONNECTED) as events:
        socket.send(bytes(frames.LARGEST_FRAME + 1), copy=False)
        assert events.poll(PATIENCE * 1000)
        socket.disable_monitor()
    assert exchange(address, GOOD)["accepted"] == 3


def assert_handled(reply):
    assert reply.get("error", {}).get("code") != "failed", reply


@settings(max_examples=150)
@given(st.booleans(), st.lists(st.tuples(st.integers(0, 200), st.binary(max_size=2)), min_size=1, max_size=3))
def test_no_damage_to_a_frame_makes_the_acquirer_fail(address, as_bytes, damage):
    frame = bytearray(msgpack.packb(GOOD | (array([1, 2], bytes(8)) if as_bytes else {})))
    for place, replacement in damage:
        frame[place % len(frame) : place % len(frame) + 1] = replacement
    assert_handled(exchange(address, bytes(frame)))


ANYTHING = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.text(max_size=4)
    | st.binary(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["type", "shape", "data"]), inner),
    max_leaves=5,
)
FIELDS = [*GOOD, "times", "present", "import", "reached", "after", "limit", "reader", "key", "files"]


@settings(max_examples=200)
@given(st.sampled_from(["samples", "read", "import", "settle"]), st.sampled_from(FIELDS), ANYTHING)
def test_no_value_of_a_field_makes_the_acquirer_fail(address, kind, field, value):
    others = {"type": kind, "after": {}, "reader": "monitor", "key": "k", "files": ""}
    assert_handled(exchange(address, GOOD | others | {field: value}))


def test_a_lost_reply_is_retried_and_doubles_nothing(bench, monkeypatch):
    monkeypatch.setattr(client, "_FIRST_WAIT", 0.1)
    observatory, requests = bench(channels=CHANNELS), []

    def samples(request):
        reply = observatory.acquirer.handlers["samples"](request)
        requests.append(request)
        while len(requests) == 1 and not replaced.wait(0.01):
            pass
        return reply

    def connect(address, keys, connect=client._connect):
        if requests:
            replaced.set()
        return connect(address, keys)

    replaced = threading.Event()  # the first reply is held back until its socket is gone
    monkeypatch.setattr(client, "_connect", connect)
    with acquirer_of(observatory, {"samples": samples}) as address, Sender(address) as sender:
        assert sender.send(T0 + START + 1, {"S.R": np.ones(600)}) == []
    assert len(requests) > 1
    assert archived(observatory, "S.R")[START + 600] == 600
    assert not faults(observatory)


def test_a_sender_carries_on_through_a_restart_of_the_acquirer(bench):
    observatory = bench(channels=CHANNELS)
    with Sender(observatory.path) as sender:
        with observatory.home.running("acquirer"), acquirer_of(observatory):
            sender.send(T0 + START + 1, {"S.R": np.ones(290)})
        waiting = threading.Thread(target=sender.send, args=[T0 + START + 291, {"S.R": np.ones(310)}])
        waiting.start()
        observatory.restart_acquirer("")
        with observatory.home.running("acquirer"), acquirer_of(observatory):
            waiting.join()
    assert archived(observatory, "S.R")[START + 600] == 600


def test_a_sender_waits_while_the_acquirer_is_busy(bench):
    observatory, refusals = bench(channels=CHANNELS), [Refused("busy", "not yet.")]

    def samples(request):
        if refusals:
            raise refusals.pop()
        return observatory.acquirer.handlers["samples"](request)

    with acquirer_of(observatory, {"samples": samples}) as address, Sender(address) as sender:
        assert sender.send(T0 + START + 60, {"S.R": 2}) == []
    assert archived(observatory, "S.R") == {START + 60: 2}


@pytest.mark.parametrize("counts", [[1, None, 1], [1, np.nan, 1], np.ma.masked_equal([1, 99, 1], 99)])
def test_a_sender_leaves_out_absent_samples(bench, counts):
    observatory = bench(channels=CHANNELS)
    with acquirer_of(observatory) as address, Sender(address) as sender:
        sender.send(datetime.fromtimestamp(T0 + START + 58, UTC), {"S.R": counts})
    assert archived(observatory, "S.R") == {START + 60: 2}


def test_a_sender_explains_what_it_cannot_send(address, tmp_path):
    with Sender(address) as sender:
        assert "no such channel" in sender.send(T0 + START, {"S.A": 1, "S.X": 1})[0]
        for start, samples, words in [
            (datetime(2026, 3, 1), {"S.A": 1}, "time zone"),
            (T0, {"S.A": [1], "S.B": [1, 2]}, "same number"),
            (T0, {"S.A": ["high"]}, "numbers"),
        ]:
            with pytest.raises(ApeError, match=words):
                sender.send(start, samples)
    with Sender(tmp_path, patience=0.1) as sender, pytest.raises(ApeError, match="ape up"):
        sender.send(T0, {"S.A": 1})


def test_a_node_says_so_if_its_address_is_taken(address, tmp_path):
    (tmp_path / "ape.toml").write_text(f'[acquirer]\naddress = "{address}"')
    with pytest.raises(ApeError, match=r"Change its address in ape\.toml"):
        Server(Home(tmp_path), "acquirer", {})


@pytest.mark.parametrize("trouble", [None, "the commit fails", "SQLite undoes everything"])
def test_frames_that_wait_together_share_a_commit_and_none_is_acknowledged_without_it(bench, monkeypatch, trouble):
    observatory = bench(channels=CHANNELS)
    database, statements = observatory.acquirer._pipeline.database, []
    run = database.run

    def watched(statement, *values):
        statements.append(statement)
        if trouble == "the commit fails" and statement == "COMMIT":
            raise sqlite3.OperationalError("disk I/O error") from None
        if trouble == "SQLite undoes everything" and "INTO inbox" in statement and statements.count(statement) == 2:
            database._connection.rollback()
            raise Refused("busy", "full")
        return run(statement, *values)

    monkeypatch.setattr(database, "run", watched)
    monkeypatch.setattr(sqlite3.OperationalError, "sqlite_errorcode", sqlite3.SQLITE_IOERR, raising=False)
    requests = [GOOD, GOOD | {"values": "none"}, GOOD | {"channels": ["S.B"]}, GOOD | {"channels": ["S.R"]}]
    server = Server(
        observatory.home, "acquirer", observatory.acquirer.handlers, observatory.acquirer.shared_transaction
    )
    with closing(server), connected(server.address, zmq.DEALER) as socket:
        for request in requests:
            socket.send(frames.pack(request))
        server._socket.poll(PATIENCE * 1000)
        time.sleep(0.3)  # for the others to queue
        server.serve(1)
        accepted = [frames.unpack(socket.recv()).get("accepted") for _ in requests]
    assert accepted == ([None] * 4 if trouble else [3, None, 3, 3])
    assert database.value("SELECT count(*) FROM inbox") == (0 if trouble else 3)
    assert statements.count("COMMIT") <= 1
