"""Stands between clients and a real broker on loopback, to make that behave as another would."""

import socket
import threading
from contextlib import suppress

CONNECT, CONNACK, PUBLISH, PUBACK, SUBACK = 1, 2, 3, 4, 9


def kind(packet):
    return packet[0] >> 4


class Relay:
    """`up` and `down` get each packet to and from the broker, and return what to pass on.

    `greet` may answer a CONNECT itself, and the connection is then closed.
    """

    def __init__(self, port, *, up=bytes, down=bytes, greet=lambda _: None):
        self._port, self._up, self._down, self._greet = port, up, down, greet
        self._server, self._ends = socket.create_server(("127.0.0.1", 0)), []
        self.url = f"mqtt://127.0.0.1:{self._server.getsockname()[1]}"

    def __enter__(self):
        _start(self._accept)
        return self

    def __exit__(self, *_):
        _end(self._server)
        self.cut()

    def cut(self):
        while self._ends:
            _end(self._ends.pop())

    def _accept(self):
        with self._server, suppress(OSError):
            while True:
                _start(self._join, self._server.accept()[0])

    def _join(self, near):
        with near, suppress(OSError, StopIteration):
            packets = _packets(near)
            if (answer := self._greet(connect := next(packets))) is not None:
                return near.sendall(answer)
            with socket.create_connection(("127.0.0.1", self._port)) as far:
                self._ends += near, far
                far.sendall(connect)
                _start(_pump, _packets(far), self._down, near)
                _pump(packets, self._up, far)
        return None


def _start(job, *arguments):
    threading.Thread(target=job, args=arguments, daemon=True).start()


def _end(end):
    with suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)


def _pump(packets, change, target):
    with suppress(OSError):
        for packet in packets:
            target.sendall(change(packet))
    _end(target)


def _packets(source):
    source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    with source.makefile("rb") as stream:
        while len(head := stream.read(2)) == 2:
            while head[-1] & 128:
                head += stream.read(1) or b"\0"
            yield head + stream.read(sum((b & 127) << 7 * n for n, b in enumerate(head[1:])))
