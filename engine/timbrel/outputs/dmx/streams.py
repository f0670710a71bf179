"""Frames onto the network, as sACN (ANSI E1.31) or Art-Net 4."""

import socket
import struct
import uuid
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated

from timbrel.outputs.dmx.fixtures import MAX_UNIVERSES, UNIVERSE_CHANNELS
from timbrel.outputs.udp import UdpSender
from timbrel.settings.ranges import bounded
from timbrel.settings.schema import Written
from timbrel.system.addresses import Endpoint, parse_host

SACN_PORT, ARTNET_PORT = 5568, 6454
MULTICAST = "multicast"

_SOURCE_NAME = "timbrel"
_DISCOVERY_UNIVERSE, _DISCOVERY_S = 64214, 10.0
_SEQUENCE_AT = 111
_ARTDMX = b"Art-Net\0" + (0x5000).to_bytes(2, "little") + (14).to_bytes(2)
"""The protocol's name, the operation, and the protocol's version."""


@dataclass(frozen=True)
class SacnTarget:
    to: Annotated[Endpoint, Written(str, lambda text: parse_host(text, SACN_PORT))]
    universe: int = bounded(1, 1, 64000 - MAX_UNIVERSES)
    """The number under which the fixtures' first universe is sent."""
    priority: int = bounded(100, 0, 200)


@dataclass(frozen=True)
class ArtnetTarget:
    to: Annotated[Endpoint, Written(str, lambda text: parse_host(text, ARTNET_PORT))]
    universe: int = bounded(0, 0, 2**15 - MAX_UNIVERSES)


class Stream(ABC):
    """One destination. Its universes count from 1, as the fixtures' do."""

    @abstractmethod
    def send(self, universe: int, frame: bytes, now_s: float) -> None:
        """Send one frame."""

    @abstractmethod
    def end(self, universe: int, frame: bytes) -> None:
        """Say that no more will come, if the protocol can. It is called three times."""

    @abstractmethod
    def close(self) -> None:
        """Release the sockets."""


class SacnStream(Stream):
    """The library makes the headers, once. Its own sender would listen on every network."""

    def __init__(
        self, target: SacnTarget, universes: Sequence[int], say: Callable[[str], None]
    ) -> None:
        from sacn import DataPacket, UniverseDiscoveryPacket

        # A receiver must know a source again after a restart.
        own_id = tuple(uuid.uuid5(uuid.NAMESPACE_DNS, f"{socket.gethostname()} {target}").bytes)
        numbers = {universe: target.universe + universe - 1 for universe in universes}
        self._packets = {
            universe: DataPacket(own_id, _SOURCE_NAME, number, priority=target.priority)
            for universe, number in numbers.items()
        }
        self._headers = {universe: self._header(universe) for universe in universes}
        self._discovery = UniverseDiscoveryPacket(own_id, _SOURCE_NAME, tuple(numbers.values()))
        self._discovery_due_s = 0.0
        if target.to.host == MULTICAST:
            self._senders = {
                universe: UdpSender(Endpoint(_group_of(number), target.to.port), "sACN", say)
                for universe, number in (numbers | {0: _DISCOVERY_UNIVERSE}).items()
            }
        else:
            self._senders = dict.fromkeys(universes, UdpSender(target.to, "sACN", say))

    def send(self, universe: int, frame: bytes, now_s: float) -> None:
        self._send(universe, frame)
        if 0 in self._senders and now_s >= self._discovery_due_s:
            self._discovery_due_s = now_s + _DISCOVERY_S
            self._senders[0].send(bytes(self._discovery.getBytes()))

    def end(self, universe: int, frame: bytes) -> None:
        self._packets[universe].option_StreamTerminated = True
        self._packets[universe].sequence = self._headers[universe][_SEQUENCE_AT]
        self._headers[universe] = self._header(universe)
        self._send(universe, frame)

    def close(self) -> None:
        for sender in self._senders.values():
            sender.close()

    def _send(self, universe: int, frame: bytes) -> None:
        header = self._headers[universe]
        self._senders[universe].send(bytes(header) + frame)
        header[_SEQUENCE_AT] = (header[_SEQUENCE_AT] + 1) % 256

    def _header(self, universe: int) -> bytearray:
        return bytearray(self._packets[universe].getBytes()[:-UNIVERSE_CHANNELS])


class ArtnetStream(Stream):
    """Only ArtDmx, whose header is too small to need a library."""

    def __init__(self, target: ArtnetTarget, say: Callable[[str], None]) -> None:
        self._first, self._sender = target.universe, UdpSender(target.to, "Art-Net", say)
        self._sequences: Counter[int] = Counter()

    def send(self, universe: int, frame: bytes, now_s: float) -> None:
        self._sequences[universe] = self._sequences[universe] % 255 + 1  # 0 would mean none
        address = struct.pack("<BBH", self._sequences[universe], 0, self._first + universe - 1)
        self._sender.send(_ARTDMX + address + len(frame).to_bytes(2) + frame)

    def end(self, universe: int, frame: bytes) -> None:
        """Art-Net just falls silent."""

    def close(self) -> None:
        self._sender.close()


def _group_of(universe: int) -> str:
    return f"239.255.{universe >> 8}.{universe & 255}"
