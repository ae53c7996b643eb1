"""Lets known keys in, at the handshake (ZeroMQ's RFC 27) and again at each request. What is not listed is refused."""

import logging
import time
from math import inf

import zmq
from zmq.utils import z85

from common.errors import ApeError
from common.home.keys import AuthorizedKey, KeyFile, Keyring
from common.wire.frames import Body, Refused

_log = logging.getLogger(__name__)
_QUIET = 60  # seconds between lines about refusals, so that a stranger cannot fill the log

_IMPORTING = {"constants", "import", "samples", "settle"}
_WATCHING = {role: {"status"} for role in ("operator", "acquirer", "monitor", "analyst")}

RIGHTS: dict[str, dict[str, set[str]]] = {  # by the node that is asked, and the asker's role
    "acquirer": _WATCHING
    | {
        "station": {"samples", "orders"},
        "operator": {"status", *_IMPORTING},
        "monitor": {"status", "read"},
        "analyst": {"status", "read", "channels", "records", "live", "sync", "command", *_IMPORTING},
    },
    "monitor": _WATCHING | {"analyst": {"status", "alarms", "findings", "poll", "quakes", "sync"}},
    "analyst": _WATCHING | {"acquirer": {"status", "decisions"}, "monitor": {"status", "decisions"}},
}
_NOT_FOR_THE_HOST = {"command"}  # stations obey the analyst alone


class Gate:
    """It answers on the server's own thread, so there is no authenticator that could stop while the server goes on."""

    def __init__(self, keyring: Keyring, node: str, server: "zmq.Socket[bytes]") -> None:
        self._keyring, self._node = keyring, node
        own = KeyFile.read(keyring.file(node))
        if keyring.file(node).stat().st_mode & 0o077:
            raise ApeError(f"others can read the {node}'s secret key. Run `chmod 600 {keyring.file(node)}`.")
        keyring.known()
        self._host = {key.public: AuthorizedKey(key.name, role, key.public) for role, key in keyring.secrets().items()}
        self._said, self._unsaid = -inf, 0
        self.handshakes: zmq.Socket[bytes] = server.context.socket(zmq.REP)
        self.handshakes.bind("inproc://zeromq.zap.01")
        server.curve_server, server.curve_secretkey = True, own.secret.encode()
        server.zap_domain = node.encode()
        server.zap_enforce_domain = True  # else any key gets in while there is no authenticator

    def answer_handshake(self) -> None:
        version, number, _, address, _, mechanism, *credentials = self.handshakes.recv_multipart()
        public = z85.encode(credentials[0]).decode() if mechanism == b"CURVE" else ""
        try:
            self.identify(public, address.decode())
            verdict = [b"200", b"OK", public.encode()]
        except Refused:
            verdict = [b"400", b"unknown or revoked key", b""]
        self.handshakes.send_multipart([version, number, *verdict, b""])

    def identify(self, public: str, address: str) -> AuthorizedKey:
        try:
            asker = self._keyring.known().get(public) or self._host.get(public)
            cause = f'the key "{asker.name}" is revoked.' if asker else f"the key {public} is not known."
        except ApeError as error:
            asker, cause = self._host.get(public), str(error)
        if asker is None or asker.revoked:
            self._note(address, cause)
            raise Refused(
                "unauthorized", f"the {self._node} does not accept this key: it is unknown there, or revoked."
            )
        return asker

    def check(self, asker: AuthorizedKey, address: str, kind: str, request: Body) -> None:
        try:
            check_rights(self._node, asker, kind, request, own_host=self._is_own(asker))
        except Refused as refusal:
            self._note(address, str(refusal))
            raise

    def _is_own(self, asker: AuthorizedKey) -> bool:
        return asker.public in self._host and asker.role in RIGHTS

    def _note(self, address: str, cause: str) -> None:
        if time.monotonic() - self._said < _QUIET:
            self._unsaid += 1
            return
        more = f" There were {self._unsaid:,} other refusals since the last such line." if self._unsaid else ""
        _log.warning("refused %s: %s%s", address, cause, more)
        self._said, self._unsaid = time.monotonic(), 0


def check_rights(node: str, asker: AuthorizedKey, kind: str, request: Body, *, own_host: bool) -> None:
    """Raises `Refused` unless the request is within the asker's rights.

    The node's `own_host` has its files anyway, so it may ask nearly anything.
    """
    if own_host and kind not in _NOT_FOR_THE_HOST:
        return
    if kind not in RIGHTS[node].get(asker.role, ()):
        raise _forbidden(asker, f'ask the {node} for "{kind}"')
    if kind == "read":  # which lets the buffer forget what that reader has taken
        reader = asker.name if asker.role == "monitor" else asker.role
        if request.get("reader") != reader:
            raise _forbidden(asker, f'read under any name but "{reader}"')
    if asker.role == "station":
        _check_station(asker, kind, request)


def _check_station(asker: AuthorizedKey, kind: str, request: Body) -> None:
    if request.get("import") or request.get("reached") is not None:
        raise _forbidden(asker, "import files")
    if not asker.stations:
        return
    if kind == "orders":
        named = [request.get("station")]
    else:
        channels = request.get("channels")
        named = [str(name).rpartition(".")[0] for name in channels] if isinstance(channels, list) else [None]
    if any(station not in asker.stations for station in named):
        raise _forbidden(asker, f"speak for any station but {', '.join(asker.stations)}")


def _forbidden(asker: AuthorizedKey, deed: str) -> Refused:
    return Refused("forbidden", f'the key "{asker.name}" has the role {asker.role}, and may not {deed}.')
