"""How this system words its errors."""

import socket
from pathlib import Path


def _words(action):
    try:
        action()
    except OSError as error:
        return error.strerror
    raise AssertionError("it did not fail")


def _bind_twice():
    with socket.socket(type=socket.SOCK_DGRAM) as one, socket.socket(type=socket.SOCK_DGRAM) as two:
        one.bind(("127.0.0.1", 0))
        two.bind(one.getsockname())


NOT_FOUND = _words(Path(__file__).with_name("absent").stat)
IN_USE = _words(_bind_twice)
