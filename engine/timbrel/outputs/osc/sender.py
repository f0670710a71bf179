"""OSC messages onto UDP."""

import struct
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from numbers import Integral

from pythonosc.osc_bundle_builder import IMMEDIATELY, OscBundleBuilder
from pythonosc.osc_message import OscMessage
from pythonosc.parsing.osc_types import write_string

from timbrel.outputs.udp import UdpSender
from timbrel.system.addresses import Endpoint

MAX_PACKET_BYTES = 1399

_MAX_TEXT_BYTES = 200
_BUNDLE_HEADER_BYTES, _ELEMENT_HEADER_BYTES = 16, 4
_MAX_INT = 2**31 - 1
_INT, _FLOAT = struct.Struct(">i"), struct.Struct(">f")


def osc_message(address: str, *arguments: int | float | str) -> bytes:
    """A message with only the tags i, f and s, less any last arguments that would not fit."""
    # python-osc's builder would cost as much as the model.
    if len(arguments) == 1 and type(arguments[0]) is float:
        return _header(address, "f") + _FLOAT.pack(arguments[0])
    room = MAX_PACKET_BYTES - _BUNDLE_HEADER_BYTES - _ELEMENT_HEADER_BYTES - len(address) - 9
    if 5 * len(arguments) <= room and set(map(type, arguments)) == {float}:
        return _header(address, "f" * len(arguments)) + struct.pack(
            f">{len(arguments)}f", *arguments
        )
    tags, data = "", b""
    for argument in arguments:
        if isinstance(argument, str):
            text = argument.replace("\0", " ").encode()[:_MAX_TEXT_BYTES].decode(errors="ignore")
            tag, packed = "s", write_string(text)
        elif isinstance(argument, int | Integral):
            tag, packed = "i", _INT.pack(max(-_MAX_INT, min(_MAX_INT, int(argument))))
        else:
            tag, packed = "f", _FLOAT.pack(argument)
        if (room := room - len(packed) - 1) < 0:
            break
        tags, data = tags + tag, data + packed
    return _header(address, tags) + data


@lru_cache(maxsize=4096)
def _header(address: str, tags: str) -> bytes:
    return write_string(address) + write_string(f",{tags}")


class OscSocket:
    def __init__(self, to: Endpoint, say: Callable[[str], None], bundles: bool = False) -> None:
        self._sender, self._bundles = UdpSender(to, "OSC", say), bundles

    def send(self, messages: Sequence[bytes]) -> None:
        """Send each in a packet of its own, or else in as few bundles as hold them."""
        for packet in _bundled(messages) if self._bundles else messages:
            self._sender.send(packet)

    def close(self) -> None:
        self._sender.close()


def _bundled(messages: Sequence[bytes]) -> Iterator[bytes]:
    builder, size = OscBundleBuilder(IMMEDIATELY), _BUNDLE_HEADER_BYTES
    for message in map(OscMessage, messages):
        if size + _ELEMENT_HEADER_BYTES + message.size > MAX_PACKET_BYTES:
            yield builder.build().dgram
            builder, size = OscBundleBuilder(IMMEDIATELY), _BUNDLE_HEADER_BYTES
        builder.add_content(message)
        size += _ELEMENT_HEADER_BYTES + message.size
    if messages:
        yield builder.build().dgram
