"""An OSC receiver that notes when packets arrive."""

import socket
import threading
import time
from contextlib import suppress
from typing import Any, Self

from pythonosc.osc_message import OscMessage


class OscLog:
    """Keeps the messages of the addresses named, and passes over the rest cheaply."""

    def __init__(self, *addresses: str) -> None:
        self.heard: dict[str, list[tuple[float, Any]]] = {address: [] for address in addresses}
        """(time of arrival, first argument)"""
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
        self._socket.bind(("127.0.0.1", 0))
        self.port = self._socket.getsockname()[1]

    def __enter__(self) -> Self:
        if self.heard:
            threading.Thread(target=self._receive, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    def _receive(self) -> None:
        with suppress(OSError):
            while packet := self._socket.recv(2048):
                now_s, address = time.perf_counter(), packet.partition(b"\0")[0].decode()
                if address in self.heard:
                    self.heard[address].append((now_s, OscMessage(packet).params[0]))
