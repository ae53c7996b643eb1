"""Answers requests, one at a time. No frame, however wrong, stops it."""

import logging
from collections.abc import Callable, Mapping
from contextlib import suppress

import zmq

from common.errors import ApeError, suggestion
from common.home import Home, Node, is_loopback
from common.wire import frames
from common.wire.frames import Body, Refused

Handlers = Mapping[str, Callable[[Body], Body]]

_log = logging.getLogger(__name__)
_QUEUED_PER_PEER = 8  # bounds what one sender can make a node hold in memory
_KEEPALIVE = 60  # seconds, so that the connections of vanished senders are closed


class Server:
    def __init__(self, home: Home, node: Node, handlers: Handlers) -> None:
        self._handlers = handlers
        socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.ROUTER)
        self._socket = socket
        socket.linger = 0
        socket.maxmsgsize = frames.LARGEST_FRAME
        socket.rcvhwm = _QUEUED_PER_PEER
        socket.tcp_keepalive = 1
        socket.tcp_keepalive_idle = _KEEPALIVE
        try:
            self._bind(node, home.fixed_address(node), home.last_address(node))
        except ApeError:
            socket.close()
            raise
        self.address = socket.getsockopt_string(zmq.LAST_ENDPOINT)
        home.note_address(node, self.address)

    def _bind(self, node: Node, fixed: str | None, last: str | None) -> None:
        if fixed and not is_loopback(fixed):
            raise ApeError(
                f"ape.toml: the {node} cannot listen at {fixed}, since links are not encrypted. Use 127.0.0.1."
            )
        if not fixed and last and is_loopback(last):
            with suppress(zmq.ZMQError):  # the same port again, if it is free, so that senders find the node
                self._socket.bind(last)
                return
        try:
            self._socket.bind(fixed or "tcp://127.0.0.1:*")
        except zmq.ZMQError as error:
            raise ApeError(f"the {node} cannot listen at {fixed}: {error}. Change its address in ape.toml.") from None

    def serve(self, timeout: float) -> None:
        """Answers the next request, if one comes in time."""
        if self._socket.poll(int(timeout * 1000)):
            # A REQ socket's empty delimiter goes back with the peer's identity.
            *envelope, frame = self._socket.recv_multipart(copy=False)
            self._socket.send_multipart([*envelope[:2], frames.pack(self._answer(frame.buffer))], copy=False)

    def _answer(self, frame: memoryview) -> Body:
        reply: Body = {"v": frames.VERSION, "id": None}
        try:
            request = frames.unpack(frame)
            reply["id"] = frames.field(request, "id", int, None)
            if frames.field(request, "v", int) != frames.VERSION:
                raise Refused("version", f"this node speaks version {frames.VERSION} of the wire, not {request['v']}.")
            kind = frames.field(request, "type", str)[:40]
            if kind not in self._handlers:
                raise Refused("malformed", f'unknown request "{kind}". {suggestion(kind, self._handlers)}')
            return self._handlers[kind](request) | reply
        except ApeError as error:
            code = error.code if isinstance(error, Refused) else "refused"
            return reply | {"error": {"code": code, "message": str(error)}}
        except Exception as error:
            _log.exception("a request failed")
            return reply | {"error": {"code": "failed", "message": f"the node failed: {error}"}}

    def close(self) -> None:
        self._socket.close()
