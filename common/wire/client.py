"""Asks a node, and asks again until it answers. Every request can be repeated harmlessly."""

import itertools
import time
from collections.abc import Callable
from typing import Any, Self

import zmq

from common.errors import ApeError
from common.wire import frames
from common.wire.frames import Body, Refused

_FIRST_WAIT = 5.0  # seconds before a request is repeated; doubled each time
_GLANCE = 0.05


class Unreachable(ApeError):
    pass


class Client:
    """For one thread. `locate` gives the node's present address, or None while it has none.

    `check` is called while waiting, and may raise to give up early.
    """

    def __init__(
        self,
        name: str,
        locate: Callable[[], str | None],
        patience: float = 60,
        check: Callable[[], None] = lambda: None,
    ) -> None:
        self.name = name
        self._locate, self._patience, self._check = locate, patience, check
        self._numbers = itertools.count(1)
        self._socket: zmq.Socket[bytes] | None = None
        self._address: str | None = None

    def ask(self, kind: str, **fields: Any) -> Body:
        """The node's answer. Raises `Refused` if it says no, and `Unreachable` if it says nothing in time."""
        number = next(self._numbers)
        frame = frames.pack({"v": frames.VERSION, "id": number, "type": kind, **fields})
        if len(frame) > frames.LARGEST_FRAME:
            raise Refused("too-large", f"a frame may hold {frames.LARGEST_FRAME >> 20} MB. Send the data in parts.")
        deadline, wait = time.monotonic() + self._patience, _FIRST_WAIT
        while time.monotonic() < deadline:
            self._check()
            if reply := self._attempt(frame, number, min(time.monotonic() + wait, deadline)):
                if error := reply.get("error"):
                    raise Refused(error["code"], error["message"])
                return reply
            if self._socket:
                wait *= 2
            self.close()  # a fresh socket has no stale copy of the request queued
        where = f"does not answer at {self._address}" if self._address else "is not running"
        raise Unreachable(f"the {self.name} {where}. Start it with `ape up` or `ape {self.name}`.")

    def _attempt(self, frame: bytes, number: int, deadline: float) -> Body | None:
        address = self._locate()
        if address != self._address:
            self.close()
        self._address = address
        if address is None:
            time.sleep(_GLANCE)
            return None
        socket = self._socket = self._socket or _connect(address)
        socket.send(frame, copy=False)
        while time.monotonic() < deadline:
            if socket.poll(int(_GLANCE * 1000)):
                reply = frames.unpack(socket.recv(copy=False).buffer)
                if reply.get("id") in (number, None):
                    return reply
            else:
                self._check()
                if self._locate() != address:
                    break
        return None

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _connect(address: str) -> "zmq.Socket[bytes]":
    socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
    socket.linger = 0
    try:
        socket.connect(address)
    except zmq.ZMQError:
        socket.close()
        raise ApeError(f'"{address}" is no address. Write it like "tcp://127.0.0.1:7101".') from None
    return socket
