"""Keys and roles, on loopback sockets. The nodes' handlers only say that they were reached."""

import logging
from contextlib import closing

import msgpack
import pytest
import zmq

from common.errors import ApeError
from common.home.folder import Home
from common.home.keys import Credentials, KeyFile
from common.runtime.service import LogFormat, ServiceContext
from common.wire import Sender, frames
from common.wire.client import Client, Unauthorized
from common.wire.frames import Refused
from common.wire.server import Server
from deploy.hosts import access, layout
from tests.common.wire.serving import PATIENCE, connected, serving

IMPORTING = {"constants", "import", "samples", "settle"}
KINDS = {
    "acquirer": {*IMPORTING, "read", "channels", "records", "live", "command", "orders", "status", "sync", "novel"},
    "monitor": {"alarms", "status", "poll", "sync", "notify", "novel"},
    "analyst": {"decisions", "status", "transfer", "edit", "novel"},
}


def node_of(home, node="acquirer"):
    return serving(home, node, dict.fromkeys(KINDS[node], lambda _: {"notes": [], "orders": {}}))


@pytest.fixture
def homes(tmp_path):
    """Of five hosts, whose nodes listen on any free port."""
    layout.create(tmp_path, layout.parse_hosts("a,m,n", ["standby=s"], ["second=t"]))
    found = {folder.name: Home(folder) for folder in tmp_path.iterdir()}
    for home in found.values():
        (home.path / "ape.toml").write_text(f'node = "{Home(home.path).settings.node}"')
    return found


def new_key(home, name="yst", role=None, stations=()):
    access.add(home, name, role, stations, home.path / f"{name}.key")
    return home.path / f"{name}.key"


def client(address, keys):
    return Client("acquirer", lambda: address, PATIENCE, keys=lambda: keys)


def credentials(file, node="acquirer"):
    own = KeyFile.read(file)
    return Credentials(own.public, own.secret, own.nodes[node])


def allowed(address, keys, kinds, **fields):
    def is_allowed(kind):
        try:
            return bool(connection.ask(kind, **fields))
        except Refused as refusal:
            assert refusal.code == "forbidden"
            return False

    with client(address, keys) as connection:
        return set(filter(is_allowed, kinds))


def send(address, key, channel="YST.G1", **options):
    with Sender(address, key=key, patience=PATIENCE, **options) as sender:
        return sender.send(0, {channel: 1})


def test_a_sender_without_a_key_is_told_that_it_needs_one(homes):
    with node_of(homes["acquirer"]) as address, pytest.raises(Unauthorized, match="needs a key"):
        send(address, None)


def test_an_unknown_key_is_refused_until_it_is_added(homes, tmp_path, caplog):
    home, file = homes["acquirer"], tmp_path / "stranger.key"
    secret = KeyFile.new("stranger", {"acquirer": home.keys.secrets()["acquirer"].public})
    secret.write(file)
    with node_of(home) as address:
        for _ in range(3):
            with pytest.raises(Unauthorized, match="unknown there"):
                send(address, file)
        access.add(home, "stranger", None, (), secret.public)
        assert send(address, file) == []
    assert caplog.text.count(secret.public) == 1


def test_a_revoked_key_is_refused_on_an_open_connection_and_on_a_new_one(homes):
    home = homes["acquirer"]
    with node_of(home) as address, Sender(address, key=new_key(home)) as sender:
        sender.send(0, {"YST.G1": 1})
        access.revoke(home, "yst")
        for _ in range(2):
            with pytest.raises(Unauthorized, match="revoked"):
                sender.send(1, {"YST.G1": 1})


def test_a_node_with_another_key_is_not_taken_for_the_analyst(homes):
    with (
        node_of(homes["monitor"], "monitor") as address,
        client(address, homes["acquirer"].keys.credentials("analyst")) as connection,
        pytest.raises(Unauthorized, match="public key"),
    ):
        connection.ask("decisions")


def test_a_node_without_keys_is_not_taken_for_the_analyst(homes, tmp_path):
    (tmp_path / "keyless").mkdir()
    (tmp_path / "keyless/ape.toml").touch()
    with (
        node_of(Home(tmp_path / "keyless"), "analyst") as address,
        client(address, homes["acquirer"].keys.credentials("analyst")) as connection,
        pytest.raises(Unauthorized),
    ):
        connection.ask("decisions")


@pytest.mark.parametrize(
    ("node", "rights"),
    [
        (
            "acquirer",
            {
                "yst": {"samples", "orders"},
                "desk": {"status", *IMPORTING},
                "standby": {"status"},
                "monitor": {"status", "read"},
                "analyst": KINDS["acquirer"] - {"orders", "novel"},
                "acquirer": KINDS["acquirer"] - {"command"},
            },
        ),
        ("monitor", {"desk": {"status"}, "acquirer": {"status"}, "analyst": {"status", "alarms", "poll", "sync"}}),
        ("analyst", {"desk": {"status"}, "standby": {"status", "decisions"}, "second": {"status", "decisions"}}),
    ],
)
def test_each_role_may_ask_what_it_needs_and_no_more(homes, node, rights):
    files = {"yst": new_key(homes[node]), "desk": new_key(homes[node], "desk", "operator")}
    server = homes[node].keys.secrets()[node].public
    with node_of(homes[node], node) as address:
        for name, kinds in rights.items():
            (own,) = [KeyFile.read(files[name])] if name in files else homes[name].keys.secrets().values()
            assert allowed(address, Credentials(own.public, own.secret, server), KINDS[node], reader=name) == kinds


def test_a_reader_moves_only_its_own_cursor(homes):
    readers = "monitor", "second", "analyst"
    with node_of(homes["acquirer"]) as address:
        for name in readers:
            keys = homes[name].keys.credentials("acquirer")
            assert [reader for reader in readers if allowed(address, keys, ["read"], reader=reader)] == [name]


@pytest.mark.parametrize("fields", [{"import": 1}, {"reached": 0}])
def test_a_station_can_neither_import_nor_move_the_clock(homes, fields):
    with node_of(homes["acquirer"]) as address:
        assert not allowed(address, credentials(new_key(homes["acquirer"])), ["samples"], **fields)


def test_a_key_that_is_limited_to_a_station_speaks_for_no_other(homes):
    key = new_key(homes["acquirer"], stations=["YST"])
    with node_of(homes["acquirer"]) as address, Sender(address, key=key) as sender:
        sender.send(0, {"YST.G1": 1})
        sender.obey("YST", print)
        with pytest.raises(Refused, match="any station but YST"):
            sender.send(0, {"YST.G1": 1, "TKB.G1": 1})
        with pytest.raises(Refused, match="any station but YST"):
            sender.obey("TKB", print)


def test_a_standby_is_found_by_its_name(homes):
    key = new_key(homes["acquirer"])
    access.add(homes["standby"], "yst", None, (), KeyFile.read(key).public)
    with node_of(homes["standby"]) as address:
        assert send(address, key, node="standby") == []
        assert allowed(address, homes["monitor"].keys.credentials("standby"), ["read"], reader="monitor")
        assert allowed(address, homes["standby"].keys.credentials("acquirer"), ["settle"])


def test_the_first_key_shuts_out_those_without_one_while_the_node_runs(tmp_path):
    (tmp_path / "ape.toml").touch()
    home = Home(tmp_path)
    with home.running("acquirer"), node_of(home) as address:
        send(address, None)
        key = new_key(home)
        with client(address, credentials(key)) as connection:
            while True:
                try:
                    connection.ask("samples")
                    break
                except Unauthorized:  # the node has yet to notice
                    pass
        with pytest.raises(Unauthorized):
            send(address, None)
        assert send(tmp_path, None) == []
        with ServiceContext(home, "monitor").peer("acquirer") as connection:
            assert connection.ask("read", reader="monitor")


def test_a_damaged_list_of_keys_lets_only_the_own_host_in(homes):
    home = homes["acquirer"]
    key = new_key(home)
    with node_of(home) as address:
        (home.path / "keys/known.toml").write_text("[yst")
        with pytest.raises(Unauthorized):
            send(address, key)
        assert allowed(address, home.keys.credentials("acquirer"), ["status"])


@pytest.mark.parametrize("kind", [zmq.DEALER, zmq.REQ])
def test_garbage_and_many_parts_leave_the_node_node_of(homes, kind):
    good = msgpack.packb({"v": 1, "type": "samples"})
    keys = credentials(new_key(homes["acquirer"]))
    with node_of(homes["acquirer"]) as address, connected(address, kind, keys) as socket:
        for parts in [b""], [b"\xc1"], [good, good], [b"x"] * 5000:
            socket.send_multipart(parts)
            assert msgpack.unpackb(socket.recv())["error"]["code"] == "malformed"
        socket.send(good)
        assert "error" not in msgpack.unpackb(socket.recv())


def test_bytes_that_are_not_zeromq_leave_the_node_node_of(homes, rng):
    with node_of(homes["acquirer"]) as address:
        for start in b"GET / HTTP/1.1\r\n", b"\xff" + bytes(8) + b"\x7f\x03\x01CURVE" + bytes(47):
            with zmq.Context.instance().socket(zmq.STREAM) as stream:
                stream.linger, stream.rcvtimeo = 0, PATIENCE * 1000
                stream.connect(address)
                stream.send_multipart([stream.recv_multipart()[0], start + rng.bytes(500)])
                stream.recv_multipart()
        assert send(address, new_key(homes["acquirer"])) == []


def test_the_largest_frame_is_the_same_with_keys_and_a_larger_one_drops_only_its_connection(homes, monkeypatch):
    monkeypatch.setattr(frames, "LARGEST_FRAME", 10_000)
    key = new_key(homes["acquirer"])
    with node_of(homes["acquirer"]) as address, connected(address, zmq.DEALER, credentials(key)) as socket:
        socket.send(bytes(10_000))
        socket.recv()
        with socket.get_monitor_socket(zmq.EVENT_DISCONNECTED, "inproc://oversize") as events:
            socket.send(bytes(10_001))
            assert events.poll(PATIENCE * 1000)
            socket.disable_monitor()
        assert send(address, key) == []


@pytest.mark.parametrize("setting", ['address = "0.0.0.0:7101"', 'address = "host:7101"', 'listen = "0.0.0.0:7101"'])
def test_a_node_without_keys_does_not_listen_beyond_loopback(tmp_path, monkeypatch, setting):
    monkeypatch.setattr(zmq.Socket, "bind", lambda *_: pytest.fail("it listens"))
    (tmp_path / "ape.toml").write_text(f"[acquirer]\n{setting}")
    with pytest.raises(ApeError, match="without keys"):
        Server(Home(tmp_path), "acquirer", {})


def test_a_sender_without_a_key_does_not_connect_beyond_loopback(monkeypatch):
    monkeypatch.setattr(zmq.Socket, "connect", lambda *_: pytest.fail("it connects"))
    with pytest.raises(Unauthorized, match="beyond loopback"):
        send("tcp://acquirer.invalid:7101", None)


def test_a_node_does_not_start_with_a_secret_that_is_missing_or_that_others_can_read(homes):
    file = homes["acquirer"].keys.file("acquirer")
    file.chmod(0o644)
    with pytest.raises(ApeError, match="chmod 600"), closing(Server(homes["acquirer"], "acquirer", {})):
        pass
    file.unlink()
    with pytest.raises(ApeError, match="cannot be read"), closing(Server(homes["acquirer"], "acquirer", {})):
        pass


def test_mistakes_with_keys_are_explained_and_change_nothing(homes):
    home = homes["acquirer"]
    public = KeyFile.read(new_key(home)).public
    access.revoke(home, "yst")
    before = access.listed(home)
    for words, mistake in [
        ("exists already", lambda: new_key(home)),
        ("revoke that one first", lambda: new_key(home, "monitor")),
        ("its role is analyst", lambda: new_key(home, "analyst", "station")),
        ("cannot name a key", lambda: new_key(home, "../x")),
        ("cannot name a key", lambda: new_key(home, "version")),
        ("is revoked", lambda: access.add(home, "again", None, (), public)),
        ("no public key", lambda: access.add(home, "short", None, (), public[:-1])),
        ("no public key", lambda: access.add(home, "large", None, (), "#" * 40)),
        ("own key", lambda: access.revoke(home, "acquirer")),
        ('Did you mean "monitor"', lambda: access.revoke(home, "monitr")),
    ]:
        with pytest.raises(ApeError, match=words):
            mistake()
    assert access.listed(home) == before


def test_key_files_of_a_later_release_are_refused(homes):
    keys = homes["acquirer"].keys
    for file, read in (keys.file("acquirer"), keys.secrets), (keys.folder / "known.toml", keys.known):
        file.write_text(file.read_text().replace("version = 1", "version = 2"))
        with pytest.raises(ApeError, match="later release"):
            read()


def test_a_damaged_key_file_is_not_quoted(homes):
    file = new_key(homes["acquirer"])
    secret = KeyFile.read(file)
    file.write_text(file.read_text().replace(f'"{secret.secret}"', secret.secret))
    with pytest.raises(ApeError, match="no key file") as error:
        KeyFile.read(file)
    assert secret.secret not in str(error.value) + repr(secret)


@pytest.mark.parametrize(
    "text",
    [
        "[analyst]\ndatabase = postgresql://ape:hunter2@db/ape",
        '[analyst]\ndatabase = "postgresql://ape:hunter2`. x@db/ape',
        '[analyst]\ndatabase = ["host=db password=hunter2"]',
        '[analyst]\naddress = "postgresql://ape:hunter2@db/ape"',
        '[analyst]\ntransfer = "postgresql://ape:hunter2@db/ape"',
        '[notify]\nurl = "tgram://hunter2/1"',
        'notify = ["tgram://hunter2/1"]',
        '[[notify]]\nurl = ["tgram://hunter2/1"]',
        '[[notify]]\nurl = "tgram://"\nhunter2/1"',
    ],
)
def test_a_mistake_in_the_settings_is_placed_without_quoting_a_secret(tmp_path, text):
    (tmp_path / "ape.toml").write_text(text)
    with pytest.raises(ApeError, match=r"ape\.toml, line \d") as error:
        Home(tmp_path).peers("acquirer")
    assert "hunter2" not in str(error.value)


def test_a_line_for_the_journal_has_its_priority_and_no_secret(tmp_path):
    settings = '[analyst]\ndatabase = "postgresql://db/ape?password=hunter%32"\n[[notify]]\nurl = "tgram://token/1"'
    (tmp_path / "ape.toml").write_text(settings)
    message = "tgram://token/1 failed\n<0>hunter2 at json://me:word@host"
    record = logging.LogRecord("monitor", logging.WARNING, "", 0, message, (), None)
    line = LogFormat(Home(tmp_path), "monitor", journal=True).format(record)
    assert line == "<4>*** failed | <0>*** at json://me:***@host"
