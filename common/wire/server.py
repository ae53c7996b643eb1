"""Answers requests in turn. No frame, however wrong, stops it."""

import logging
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import NamedTuple

import zmq

from common.errors import ApeError, suggestion
from common.home import addresses
from common.home.folder import Home
from common.home.settings import Node
from common.wire import frames
from common.wire.frames import Body, Refused
from common.wire.gate import Gate

Handlers = Mapping[str, Callable[[Body], Body]]
SharedTransaction = Callable[[], AbstractContextManager[None]]

_log = logging.getLogger(__name__)
_QUEUED_PER_PEER = 8  # messages; ZeroMQ cannot limit the number of a message's parts, so this bounds no memory
_KEEPALIVE = 60  # seconds, so that the connections of vanished senders are closed
_MOST_AT_ONCE, _SMALL_BYTES = 200, 2**16  # requests, and bytes of each
_CURVE_OVERHEAD = 33  # bytes a message part


class _Request(NamedTuple):
    envelope: list[bytes]  # of the reply
    frame: zmq.Frame
    is_single_part: bool  # whether that was the message's only part


class Server:
    """Small requests that wait at the same time are handled in one `shared_transaction`, and answered after it.

    Thus many senders can share one write to the disk.
    """

    def __init__(
        self, home: Home, node: Node, handlers: Handlers, shared_transaction: SharedTransaction = nullcontext
    ) -> None:
        self._home, self._node, self._handlers, self._shared_transaction = home, node, handlers, shared_transaction
        self._open()

    def _open(self) -> None:
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()  # its own, as a context has one authenticator
        self._socket = socket = self._context.socket(zmq.ROUTER)
        keys = self._home.keys
        try:
            self._gate = Gate(keys, self._node, socket) if keys.exists() or keys.file(self._node).exists() else None
            socket.maxmsgsize = frames.LARGEST_FRAME + (_CURVE_OVERHEAD if self._gate else 0)
            socket.rcvhwm = _QUEUED_PER_PEER
            socket.tcp_keepalive = 1
            socket.tcp_keepalive_idle = _KEEPALIVE
            self._bind(self._home.listening_address(self._node), self._home.last_address(self._node))
            self.address = socket.getsockopt_string(zmq.LAST_ENDPOINT)
            self._home.save_address(self._node, self.address)
        except BaseException:
            self.close()
            raise
        self._poller = zmq.Poller()
        for each in [socket, self._gate.handshakes] if self._gate else [socket]:
            self._poller.register(each, zmq.POLLIN)

    def _bind(self, fixed: str | None, last: str | None) -> None:
        cannot = f"the {self._node} cannot listen at {fixed}"
        if fixed and not addresses.is_loopback(fixed) and not self._gate:
            raise ApeError(f"ape.toml: {cannot} without keys. Use 127.0.0.1, or make keys with `ape keys add`.")
        if not fixed and last and addresses.is_loopback(last):
            with suppress(zmq.ZMQError):  # the same port again, if it is free, so that senders find the node
                self._socket.bind(last)
                return
        try:
            self._socket.bind(fixed or "tcp://127.0.0.1:*")
        except zmq.ZMQError as error:
            remedy = "Change its address in ape.toml"
            if fixed and error.errno != zmq.EADDRINUSE:
                remedy += f', or add `listen = "tcp://{addresses.EVERYWHERE}:{addresses.split(fixed)[1]}"`'
            raise ApeError(f"{cannot}: {error}. {remedy}.") from None

    def serve(self, timeout: float) -> None:
        """Answers the next requests, if any come in time."""
        ready = dict(self._poller.poll(int(timeout * 1000)))
        if not self._gate and self._home.keys.exists():
            self.close()
            self._open()
            _log.warning("the home has keys now, so senders without one are refused")
            return
        if self._gate and self._gate.handshakes in ready:
            self._gate.answer_handshake()
        if self._socket in ready:
            requests = [self._receive()]
            while len(requests) < _MOST_AT_ONCE and len(requests[-1].frame) < _SMALL_BYTES and self._socket.poll(0):
                requests.append(self._receive())
            for request, reply in zip(requests, self._answers(requests), strict=True):
                self._socket.send_multipart([*request.envelope, frames.pack(reply)], copy=False)

    def _answers(self, requests: list[_Request]) -> list[Body]:
        replies = []
        try:
            with self._shared_transaction() if len(requests) > 1 else nullcontext():
                replies = [self._answer(request.frame, request.is_single_part) for request in requests]
        except ApeError as error:
            if not replies:  # it could not begin, and some of them may not need it
                return [self._answer(request.frame, request.is_single_part) for request in requests]
            return [{"v": reply["v"], "id": reply["id"]} | self._refusal(error) for reply in replies]
        return replies

    def _receive(self) -> _Request:
        """Further parts of a message are dropped."""
        envelope, frame = [self._socket.recv()], self._socket.recv(copy=False)
        if frame.more and not len(frame):  # a REQ socket's delimiter
            envelope, frame = [*envelope, b""], self._socket.recv(copy=False)
        while self._socket.rcvmore:
            self._socket.recv(copy=False)
        return _Request(envelope, frame, not frame.more)

    def _answer(self, frame: zmq.Frame, is_single_part: bool) -> Body:
        reply: Body = {"v": frames.VERSION, "id": None}
        try:
            if self._gate:  # before anything is parsed
                peer_address = _property(frame, "Peer-Address")
                client_key = self._gate.identify(_property(frame, "User-Id"), peer_address)
            if not is_single_part:
                raise Refused("malformed", "a request should be one message part.")
            request = frames.unpack(frame.buffer)
            reply["id"] = frames.field(request, "id", int, None)
            kind = self._kind(request)
            if self._gate:
                self._gate.check(client_key, peer_address, kind, request)
            return self._handlers[kind](request) | reply
        except ApeError as error:
            return reply | self._refusal(error)
        except Exception as error:
            _log.exception("a request failed")
            return reply | {"error": {"code": "failed", "message": self._home.redacted(f"the node failed: {error}")}}

    def _refusal(self, error: ApeError) -> Body:
        code = error.code if isinstance(error, Refused) else "refused"
        return {"error": {"code": code, "message": self._home.redacted(str(error))}}

    def _kind(self, request: Body) -> str:
        if frames.field(request, "v", int) != frames.VERSION:
            raise Refused("version", f"this node speaks version {frames.VERSION} of the wire, not {request['v']}.")
        kind = frames.field(request, "type", str)[:40]
        if kind not in self._handlers:
            raise Refused("malformed", f'unknown request "{kind}". {suggestion(kind, self._handlers)}')
        return kind

    def close(self) -> None:
        self._context.destroy(linger=0)


def _property(frame: zmq.Frame, name: str) -> str:
    """What the handshake established. ZeroMQ puts these before any that the peer claims for itself."""
    try:
        return str(frame.get(name))
    except zmq.ZMQError:
        return ""
