"""Both ends of the wire, on loopback sockets."""

import threading
from contextlib import closing, contextmanager

import zmq

from common.wire.server import Server

PATIENCE = 60  # seconds; only a failing test waits so long


@contextmanager
def serving(home, node, handlers):
    """A node's server on a thread. Gives its address."""
    stop = threading.Event()

    def serve():
        while not stop.is_set():
            server.serve(0.01)

    with closing(Server(home, node, handlers)) as server:
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield server.address
        finally:
            stop.set()
            thread.join()


@contextmanager
def connected(address, kind, keys=None):
    """A bare socket, as a logger in another language would have."""
    with zmq.Context.instance().socket(kind) as socket:
        socket.linger, socket.rcvtimeo = 0, PATIENCE * 1000
        if keys:
            socket.curve_publickey, socket.curve_secretkey = keys.public.encode(), keys.secret.encode()
            socket.curve_serverkey = keys.server.encode()
        socket.connect(address)
        yield socket
